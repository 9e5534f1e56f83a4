"""Run a folded solution against its check. This runs in a lesson's kernel."""

import re

import sympy as sp

from popdyn_core import check
from popdyn_core.exercises import _key

CHECK_CALL = re.compile(r"""\bcheck\(\s*["']([\d.a-z]+)["']""")


def solution_code(markdown):
    """The Python blocks inside the <details> of a Markdown cell."""
    folded = "".join(re.findall(r"<details>.*?</details>", markdown, re.DOTALL))
    return re.findall(r"```python\n(.*?)```", folded, re.DOTALL)


def try_solution(code, lesson_names):
    def strict_check(exercise, answer):
        verdict = check(exercise, answer)
        assert verdict.status == "right", f"the worked solution is refused: {verdict}"
        for wrong in _wrong_answers(answer, _key(exercise)):
            assert check(exercise, wrong).status == "not yet", f"{exercise} accepts {wrong!r}"
        return verdict

    exec(code, lesson_names | {"check": strict_check})


def _wrong_answers(right, key):
    """The right answer with one part spoilt, for each part."""
    right = right.tolist() if hasattr(right, "tolist") else right
    if isinstance(right, list | tuple | set | sp.Tuple):
        parts = list(right)
        for index, part in enumerate(parts):
            for wrong in _wrong_answers(part, key):
                yield [*parts[:index], wrong, *parts[index + 1 :]]
    elif isinstance(right, bool):
        yield not right
    elif isinstance(right, str) and "choices" in key:
        yield from (word for word in key["choices"] if word.lower() != right.lower())
    elif isinstance(right, str):
        yield f"1.6*({right}) + 0.123"
    else:
        yield 1.6 * right + 0.123
