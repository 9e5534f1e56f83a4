"""A panel whose picture moves: Play, Step, and sliders that act on the running state."""

import asyncio
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Self

from popdyn_core.errors import BlowUpError, ModelError, whole_number
from popdyn_core.live import stills
from popdyn_core.live.canvas import DRAWING, Canvas, Layout
from popdyn_core.live.drafts import running_loop
from popdyn_core.live.frame import button
from popdyn_core.live.panel import Controls, Panel, Presets, set_call
from popdyn_core.live.recipes import Recipe
from popdyn_core.live.takeaway import Offers
from popdyn_core.models import names

FRAMES_PER_SECOND = 25
LEAST_REST_SECONDS = 0.004  # between frames, for the kernel to hear the sliders
LONGEST_HISTORY = 60


class Animation(Panel):
    """Calls `start(...)` for a state, `advance(state, ...)` for the next, `draw(axes, state, ...)`.

    Each may go on to ask by name for `model` and for any control. A control that `start` asks
    for begins a new run; the others act on the run in progress. `snapshots` are the frames that
    a stored notebook shows, or {a preset's name: its frames}. The rest is as for Panel.
    """

    def __init__(
        self,
        start: Callable[..., Any],
        advance: Callable[..., Any],
        draw: Callable[..., str | None],
        model: Any = None,
        controls: Controls = None,
        presets: Presets = None,
        *,
        snapshots: Sequence[int] | Mapping[str, Sequence[int]] = (0, 20, 60),
        axes: Layout = 1,
        height: float = 3.3,
        large: bool = False,
    ) -> None:
        self._given = start, advance
        self._stored_preset = None
        if isinstance(snapshots, Mapping):
            if len(snapshots) != 1:
                raise ModelError("snapshots can follow just one preset; name one.")
            ((name, snapshots),) = snapshots.items()
            self._stored_preset = names.resolve(name, presets or (), "preset")
        self._snapshots = sorted({whole_number("A snapshot", frame) for frame in snapshots})
        self._ticket: object | None = None  # held by the one task that may advance the run
        self._loop = running_loop()
        self._play_button = button("Play", lambda: self.pause() if self.playing else self.play())
        self._play_button.button_style = "primary"
        self._blow_up: BlowUpError | None = None
        self._history: list[list[Any]] = []  # [values, frames run at those values]
        self.state: Any = None
        super().__init__(draw, model, controls, presets, axes=axes, height=height, large=large)

    @property
    def playing(self) -> bool:
        return self._ticket is not None

    def play(self) -> Self:
        with DRAWING:
            if not self.playing:
                self._ticket = ticket = object()
                self._play_button.description = "Pause"
                loop = self._loop if self._loop and self._loop.is_running() else running_loop()
                if loop:
                    asyncio.run_coroutine_threadsafe(self._run(ticket), loop)
                else:
                    threading.Thread(
                        target=asyncio.run, args=[self._run(ticket)], daemon=True
                    ).start()
        return self

    def pause(self) -> Self:
        self._ticket = None
        with DRAWING:  # waits for the frame in hand
            self._play_button.description = "Play"
        return self

    def step(self, frames: int = 1) -> Self:
        """Advance by some frames, and draw the last."""
        frames = whole_number("The number of frames", frames)
        with self._guard():
            values = self.values
            if not self._history or self._history[-1][0] != values:
                self._history = [*self._history[-LONGEST_HISTORY:], [values, 0]]
            try:
                if self._blow_up:
                    self._begin()
                for _ in range(0 if self._blow_up else frames):
                    self.state = self._next(self.state, values)
                    self._history[-1][1] += 1
            except BlowUpError as error:
                self._blow_up = error
            if self._blow_up:
                self.pause()
            self._redraw()
        return self

    def restart(self) -> Self:
        """Go back to the start, and keep the sliders where they are."""
        self._update(set(), afresh=True)
        return self

    def reset(self) -> Self:
        """Pause, and return the run and every control to where they began."""
        self.pause()
        return super().reset()

    def settings(self) -> str:
        """A line of code that replays the run, with the sliders' moves, up to this frame."""
        if len(self._history) > LONGEST_HISTORY:
            return f"{super().settings()}.restart()  # too many moves to replay"
        calls: list[str] = []
        before: dict[str, Any] = {}
        for values, frames in [*self._history, [self.values, 0]]:
            moved = {name: value for name, value in values.items() if before.get(name) != value}
            calls += [set_call(moved)] * bool(moved) + [".restart()"] * (not calls)
            calls += [f".step({frames})"] * bool(frames)
            before = values
        return self._maker + "".join(calls)

    async def _run(self, ticket: object) -> None:
        try:
            while True:
                began = time.perf_counter()
                with DRAWING:
                    if self._ticket is not ticket:
                        return
                    self.step()
                spare = 1 / FRAMES_PER_SECOND - (time.perf_counter() - began)
                await asyncio.sleep(max(spare, LEAST_REST_SECONDS))
        except KeyboardInterrupt:
            pass  # let loose, it would stop the kernel's own loop
        except Exception as error:
            asyncio.get_running_loop().call_exception_handler(
                {"message": "An animation failed", "exception": error}
            )
        finally:
            if self._ticket is ticket:
                self.pause()

    def _read_recipes(self, draw: Callable[..., Any], offered: list[str]) -> frozenset[str]:
        self._start = Recipe(self._given[0], 0, offered)
        self._advance = Recipe(self._given[1], 1, offered)
        self._draw = Recipe(draw, 2, offered)
        return frozenset(self._start.uses | self._advance.uses | self._draw.uses)

    def _buttons(self) -> list[Any]:
        step = button("Step", lambda: self.pause().step())
        return [self._play_button, step, button("Restart", self.restart), *super()._buttons()]

    def _offers(self) -> Offers:
        film = partial(self._gif, None, frames=max([50, *self._snapshots]))
        return {"GIF of the run": ("gif", film), **super()._offers()}

    def _update(self, changed: Any, afresh: bool) -> None:
        with self._guard():
            if afresh or self._blow_up or changed & self._start.uses:
                self._begin()
            super()._update(changed, afresh)

    def _begin(self) -> None:
        self._blow_up, self._history = None, [[self.values, 0]]
        try:
            self.state = self._start(self._arguments(self.values))
        except BlowUpError as error:
            self._blow_up = error

    def _next(self, state: Any, values: Mapping[str, Any]) -> Any:
        following = self._advance(self._arguments(values), state)
        return state if following is None else following  # None: it was changed in place

    def _paint(self, axes: Any) -> Any:
        if self._blow_up:
            raise self._blow_up.with_traceback(None)
        return self._draw(self._arguments(self.values), axes, self.state)

    def _rest(self) -> None:
        self.pause()
        super()._rest()

    def _gif(self, sweep: str | None, over: Any = None, frames: int = 50) -> bytes:
        return super()._gif(sweep, over, frames) if sweep else self._film([self.values] * frames)

    def _painters(self, settings: Sequence[Mapping[str, Any]]) -> Iterator[Callable[[Any], Any]]:
        """A run of its own, a frame for each setting."""
        state, before = None, None
        for values in settings:
            if before is None or any(before.get(n) != values.get(n) for n in self._start.uses):
                state = self._start(self._arguments(values))
            else:
                state = self._next(state, values)
            before = values
            yield partial(_draw_state, self._draw, self._arguments(values), state)

    def _still(self) -> bytes:
        # The strip costs a whole run, so it is made only when a notebook is being stored.
        if os.environ.get("POPDYN_SNAPSHOTS") != "1" or not self._snapshots:
            return super()._still()
        canvas, pictures = Canvas(*self._shape), []
        values = self.values | (self._presets[self._stored_preset] if self._stored_preset else {})
        for frame, paint in enumerate(self._painters([values] * (self._snapshots[-1] + 1))):
            if frame in self._snapshots:
                settings = [self._caption(values)] * (frame == self._snapshots[-1])
                captions = [canvas.render(paint), *settings]
                pictures.append(stills.captioned(canvas.picture(), captions))
        return stills.strip(pictures)


def _draw_state(draw: Recipe, arguments: Mapping[str, Any], state: Any, axes: Any) -> Any:
    return draw(arguments, axes, state)
