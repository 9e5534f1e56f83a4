"""Remember which notebook cell made each panel, and rest the panel when that cell runs again."""

import sys
from typing import Any

_PANELS: dict[Any, str | None] = {}


def panels() -> list[Any]:
    """Every open panel, oldest first."""
    return list(_PANELS)


def register(panel: Any) -> None:
    _PANELS[panel] = _running_cell()[0]
    shell = _shell()
    if shell and _rest_replaced not in shell.events.callbacks["pre_run_cell"]:
        shell.events.register("pre_run_cell", _rest_replaced)


def unregister(panel: Any) -> None:
    _PANELS.pop(panel, None)


def _rest_replaced(_info: Any) -> None:
    cell, deleted = _running_cell()
    for panel, origin in list(_PANELS.items()):
        if origin is not None and (origin == cell or origin in deleted):
            panel._rest()


def _running_cell() -> tuple[str | None, list[str]]:
    """The running cell's id (or failing that its code), and the ids of cells just deleted."""
    kernel = getattr(_shell(), "kernel", None)
    request = kernel.get_parent() if kernel else {}
    about = request.get("metadata", {})
    cell = about.get("cellId") or request.get("content", {}).get("code")
    return cell, about.get("deletedCells", [])


def _shell() -> Any:
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
