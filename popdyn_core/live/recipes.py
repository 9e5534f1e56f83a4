"""Hold a lesson's function so that later cells cannot break it, and call it by name."""

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from types import CodeType, FunctionType
from typing import Any

from popdyn_core.errors import ModelError
from popdyn_core.models import names


class Recipe:
    """A function that is handed its first `leading` arguments, and asks for the rest by name."""

    def __init__(
        self, function: Callable[..., Any], leading: int, offered: Collection[str]
    ) -> None:
        if not callable(function):
            raise ModelError(
                f"{function!r:.40} is not a function; pass its name, with no brackets."
            )
        self.name = getattr(function, "__name__", "draw")
        self._function = _detached(function)
        self._arguments: dict[str, str] = {}
        for argument in list(inspect.signature(function).parameters.values())[leading:]:
            if argument.kind is argument.VAR_KEYWORD:
                self._arguments |= {name: name for name in offered if name not in self.uses}
            elif match := names.find(argument.name, offered):
                self._arguments[argument.name] = match
            elif argument.default is argument.empty:
                raise ModelError(
                    f"{self.name} asks for {argument.name!r}, which the panel does not have; "
                    f"add a control of that name, or choose from {', '.join(offered)}."
                )

    @property
    def uses(self) -> set[str]:
        return set(self._arguments.values())

    def __call__(self, values: Mapping[str, Any], *leading: Any) -> Any:
        return self._function(*leading, **{a: values[n] for a, n in self._arguments.items()})


def _detached(function: Any, namespace: dict[str, Any] | None = None) -> Any:
    """A copy of a function that keeps seeing the global names as they are now."""
    if not isinstance(function, FunctionType):
        return function
    source = function.__globals__
    if namespace is None:
        namespace = {key: source[key] for key in ("__builtins__", "__name__") if key in source}
    for name in _global_names(function.__code__):
        if name in source and name not in namespace:
            value = namespace[name] = source[name]
            if getattr(value, "__globals__", None) is source:  # a helper from the same notebook
                namespace[name] = _detached(value, namespace)
    copy = FunctionType(
        function.__code__, namespace, function.__name__, function.__defaults__, function.__closure__
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _global_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)
