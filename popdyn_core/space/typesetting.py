"""A spatial model's equations in LaTeX."""

from collections.abc import Mapping

from popdyn_core.models import Flow
from popdyn_core.models.typesetting import latex_name, typeset


def typeset_in_space(flow: Flow, movement: Mapping[str, str], params: Mapping[str, float]) -> str:
    """The flow's own equations, with partial derivatives and each variable's movement added."""
    gap = r" \\[4pt] "
    lines = typeset(flow.equations, flow.symbols, params, discrete=False).split(gap)
    for index, name in enumerate(flow.variables):
        shown = latex_name(name)
        ordinary, partial = rf"\frac{{d{shown}}}{{dt}}", rf"\frac{{\partial {shown}}}{{\partial t}}"
        line = f"{lines[index].replace(ordinary, partial, 1)} {movement[name]}"
        lines[index] = line.replace("&= 0 + ", "&= ")
    return gap.join(lines)
