"""The widgets of a panel, from top to bottom: controls, buttons, picture, read-out and note."""

from collections.abc import Callable, Sequence
from html import escape
from importlib.resources import files
from typing import Any

import ipywidgets as widgets

MOST_CONTROLS_IN_TWO_COLUMNS = 12


def button(text: str, action: Callable[[], object]) -> Any:
    made = widgets.Button(description=text)
    made.on_click(lambda _button: action())
    return made


class Frame:
    """The controls stand above the read-out, so a longer read-out never moves one mid-drag."""

    def __init__(self) -> None:
        self.image = widgets.Image(format="jpeg")
        self.readout = widgets.HTML().add_class("popdyn-readout")
        self.note = widgets.HTML().add_class("popdyn-note")

    def children(self, rows: Sequence[Any], buttons: Sequence[Any]) -> list[Any]:
        rules = files("popdyn_core.live").joinpath("panel.css").read_text(encoding="utf-8")
        sheet = widgets.HTML(f"<style>{rules}</style>", layout={"display": "none"})
        grid = widgets.GridBox(rows).add_class("popdyn-controls")
        if len(rows) > MOST_CONTROLS_IN_TWO_COLUMNS:
            grid.add_class("popdyn-many")
        bar = widgets.HBox(buttons).add_class("popdyn-buttons")
        return [grid, bar, self.image, self.readout, self.note, sheet]

    def show(self, jpeg: bytes, readout: str) -> None:
        self.image.value = jpeg
        self.readout.value = escape(readout, quote=False)

    def show_error(self, error: BaseException) -> None:
        text = escape(f"{type(error).__name__}: {error}", quote=False)
        self.readout.value = f'<span class="popdyn-error">{text}</span>'

    def show_note(self, html: str) -> None:
        self.note.value = html

    def warn(self, text: str) -> None:
        self.show_note(escape(text, quote=False))
