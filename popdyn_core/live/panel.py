"""The live panel: controls, a picture that follows them, and a read-out in words."""

import keyword
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self

import ipywidgets as widgets
import numpy as np

from popdyn_core.errors import ModelError, finite_number, whole_number, within_limit
from popdyn_core.files import check_free, write_new
from popdyn_core.live import registry, stills
from popdyn_core.live.canvas import DRAWING, Canvas, Layout, read_layout
from popdyn_core.live.controls import Choice, ChoiceControl, Slider, SliderControl, build_controls
from popdyn_core.live.frame import Frame, button
from popdyn_core.live.recipes import Recipe
from popdyn_core.live.takeaway import Offers, takeaway_menu
from popdyn_core.models import names
from popdyn_core.progress import progress

FIGURE_KINDS = ("png", "svg", "pdf")
MAX_GIF_FRAMES = 1_000

Controls = Sequence[Slider | Choice | str] | None
Presets = Mapping[str, Mapping[str, Any]] | None


class Panel(widgets.VBox):
    """Calls `draw(axes, ...)` whenever a control moves, and shows the text that it returns.

    After `axes`, `draw` may ask by name for `model`, set to the sliders' values, and for any
    control. `axes` is a count or a row of relative widths. `height` is in inches on a page 9.6
    wide. `large` enlarges type and lines for a projector.
    """

    def __init__(
        self,
        draw: Callable[..., str | None],
        model: Any = None,
        controls: Controls = None,
        presets: Presets = None,
        *,
        axes: Layout = 1,
        height: float = 3.3,
        large: bool = False,
    ) -> None:
        super().__init__()
        self._frame, self._model = Frame(), model
        self._controls = build_controls(controls, model, self._frame.warn)
        self._presets = {text: self._checked(values) for text, values in (presets or {}).items()}
        self._shape = read_layout(axes), finite_number("The height", height, 1.5, 20), large
        self._canvas: Canvas | None = None
        self._readout, self._holding = "", False
        self._failure: Exception | None = None

        used = self._read_recipes(draw, [*self._controls, *(["model"] * (model is not None))])
        for name in self._controls.keys() - used - set(getattr(model, "params", ())):
            raise ModelError(f"Nothing uses the control {name!r}; add it to draw's arguments.")
        self._maker = f"{type(self).__name__}.find({self._draw.name!r})"
        for name, control in self._controls.items():
            control.widget.observe(partial(self._moved, name), "value")
        menu = takeaway_menu(self._offers(), self._draw.name, self._frame.show_note, self._guard)
        rows = [control.row for control in self._controls.values()]
        self.children = self._frame.children(rows, [*self._buttons(), menu])
        self.add_class("popdyn")
        if large:
            self.add_class("popdyn-large")
        self._update(set(self._controls), afresh=True)
        registry.register(self)

    @classmethod
    def find(cls, draw_name: str) -> "Panel":
        """The newest panel whose drawing function has this name."""
        named = {panel._draw.name: panel for panel in registry.panels()}
        if not named:
            raise ModelError(f"There is no panel {draw_name!r} yet; run the cell that makes it.")
        return named[names.resolve(draw_name, named, "panel")]

    @property
    def values(self) -> dict[str, Any]:
        """Each control's present value."""
        return {name: control.value for name, control in self._controls.items()}

    @property
    def readout(self) -> str:
        return self._readout

    def set(self, /, **values: Any) -> Self:
        """Move controls, and redraw once."""
        self._apply(self._checked(values), afresh=False)
        return self

    def reset(self) -> Self:
        """Return every control to where it began."""
        return self._preset({})

    def settings(self) -> str:
        """A line of code that reproduces the panel as it stands."""
        return f"{self._maker}{set_call(self.values)}"

    def save(self, path: str | Path, *, overwrite: bool = False) -> Path:
        """Write the figure as PNG, SVG or PDF, as the name's ending says."""
        kind = Path(path).suffix.lower().lstrip(".")
        if kind not in FIGURE_KINDS:
            raise ModelError(f"{path} has no known ending; use .png, .svg or .pdf, or save_gif.")
        return write_new(check_free(path, overwrite), self._export(kind), overwrite)

    def save_gif(
        self,
        path: str | Path,
        sweep: str | None = None,
        *,
        over: tuple[float, float] | None = None,
        frames: int = 50,
        overwrite: bool = False,
    ) -> Path:
        """Write a GIF of the slider `sweep` crossing its range, or the range `over`.

        With no `sweep`, an animation writes its run from the start.
        """
        check_free(path, overwrite)
        frames = whole_number("The number of frames", frames, low=2)
        within_limit("frames", frames, MAX_GIF_FRAMES)
        return write_new(path, self._gif(sweep, over, frames), overwrite)

    def close(self) -> None:
        if hasattr(self, "_canvas"):  # a failed constructor closes too
            self._rest()
        registry.unregister(self)
        super().close()

    def _read_recipes(self, draw: Callable[..., Any], offered: list[str]) -> frozenset[str]:
        """Take in the lesson's functions, and return the names that they ask for."""
        self._draw = Recipe(draw, 1, offered)
        return frozenset(self._draw.uses)

    def _buttons(self) -> list[Any]:
        presets = [button(text, partial(self._preset, v)) for text, v in self._presets.items()]
        return [*presets, button("Reset", self.reset)]

    def _offers(self) -> Offers:
        offers: dict[str, Any] = {
            f"figure as {kind.upper()}": (kind, partial(self._export, kind))
            for kind in FIGURE_KINDS
        }
        offers["settings as code"] = ("code", self.settings)
        for name, control in self._controls.items():
            if isinstance(control, SliderControl):
                offers[f"GIF sweeping {control.symbol}"] = ("gif", partial(self._gif, name))
        return offers

    def _checked(self, values: Mapping[str, Any]) -> dict[str, Any]:
        controls = {name: names.resolve(name, self._controls, "control") for name in values}
        return {known: self._controls[known].checked(values[n]) for n, known in controls.items()}

    def _preset(self, values: Mapping[str, Any]) -> Self:
        defaults = {name: control.default for name, control in self._controls.items()}
        self._apply(defaults | dict(values), afresh=True)
        return self

    def _apply(self, values: Mapping[str, Any], afresh: bool) -> None:
        with DRAWING:
            before, self._holding = self.values, True
            try:
                for name, value in values.items():
                    self._controls[name].widget.value = value
            finally:
                self._holding = False
            self._update({n for n, value in self.values.items() if value != before[n]}, afresh)

    def _moved(self, name: str, _change: Any) -> None:
        with DRAWING:
            if not self._holding:
                self._update({name}, afresh=False)

    def _update(self, changed: Any, afresh: bool) -> None:
        """Answer a change of the controls. `afresh` marks a preset or Reset."""
        with self._guard():
            if any(isinstance(self._controls[name], ChoiceControl) for name in changed):
                self._canvas = None  # a menu may call for other scales or ticks
            elif afresh and self._canvas:
                self._canvas.forget_margins()
            self._frame.show_note("")
            self._redraw()

    def _redraw(self) -> None:
        self._canvas = self._canvas or Canvas(*self._shape)
        self._readout = self._canvas.render(self._paint)
        self._frame.show(self._canvas.jpeg(), self._readout)

    def _paint(self, axes: Any) -> Any:
        return self._draw(self._arguments(self.values), axes)

    def _arguments(self, values: Mapping[str, Any]) -> dict[str, Any]:
        if self._model is None:
            return dict(values)
        params = {name: value for name, value in values.items() if name in self._model.params}
        return {**values, "model": self._model.at(**params)}

    @contextmanager
    def _guard(self) -> Iterator[None]:
        """Show a failure in the panel as well as raising it, or JupyterLab would hide it."""
        with DRAWING:
            try:
                self._failure = None
                yield
            except BaseException as error:
                self._canvas = None  # it may be half drawn
                self._failure = error if isinstance(error, Exception) else None
                self._frame.show_note("")
                self._frame.show_error(error)
                raise

    def _rest(self) -> None:
        """Give back the memory of a panel that is probably no longer on show."""
        with DRAWING:
            self._canvas = None

    def _drawn(self) -> Canvas:
        if self._canvas is None:
            self._redraw()
        assert self._canvas is not None
        return self._canvas

    def _export(self, kind: str) -> bytes:
        with DRAWING:
            data = self._drawn().export(kind)
            self._redraw()  # saving draws over the pixels
            return data

    def _gif(self, sweep: str | None, over: Any = None, frames: int = 50) -> bytes:
        sliders = {n: c for n, c in self._controls.items() if isinstance(c, SliderControl)}
        if sweep is None:
            raise ModelError(f"Name the slider to sweep; choose from {', '.join(sliders)}.")
        slider = sliders[names.resolve(sweep, sliders, "slider")]
        low, high = map(slider.checked, over or (slider.low, slider.high))
        stops = (np.geomspace if slider.log else np.linspace)(low, high, frames)
        stops = np.round(stops).astype(int) if slider.whole else stops
        return self._film([self.values | {slider.name: stop} for stop in stops.tolist()])

    def _film(self, settings: Sequence[Mapping[str, Any]]) -> bytes:
        """A GIF with a frame for each setting, drawn apart so that the panel stays as it is."""
        pictures = []
        with DRAWING, progress(len(settings), "Drawing frames") as bar:
            canvas = Canvas(*self._shape)
            for values, paint in zip(settings, self._painters(settings)):
                captions = [self._caption(values), canvas.render(paint)]
                pictures.append(stills.captioned(canvas.picture(), captions, lines=3).quantize())
                bar.update()
        return stills.gif(pictures, frames_per_second=10)

    def _painters(self, settings: Sequence[Mapping[str, Any]]) -> Iterator[Callable[[Any], Any]]:
        for values in settings:
            yield partial(self._draw, self._arguments(values))

    def _caption(self, values: Mapping[str, Any]) -> str:
        shown = {n: f"{v:.5g}" if isinstance(v, float) else v for n, v in values.items()}
        return ",  ".join(f"{self._controls[n].symbol} = {text}" for n, text in shown.items())

    def _still(self) -> bytes:
        captions = [self._caption(self.values), self._readout]
        return stills.strip([stills.captioned(self._drawn().picture(), captions)])

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        with DRAWING:
            return super()._repr_mimebundle_(**options) | {
                "image/png": self._still(),
                "text/plain": repr(self),
            }

    def __repr__(self) -> str:
        return f"Live panel at {self._caption(self.values)}\n{self._readout}".strip()


def set_call(values: Mapping[str, Any]) -> str:
    """`.set(...)` for these values, as code."""
    if all(name.isidentifier() and not keyword.iskeyword(name) for name in values):
        return f".set({', '.join(f'{name}={value!r}' for name, value in values.items())})"
    return f".set(**{dict(values)!r})"
