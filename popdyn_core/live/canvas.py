"""A picture that redraws quickly: one Agg figure, of which only what changed is drawn again."""

import io
import textwrap
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from popdyn_core.errors import BlowUpError, ModelError
from popdyn_core.live.cell import Cell
from popdyn_core.views import style

WIDTH_PIXELS = 1920  # twice the width on screen, to stay sharp on a dense display
LARGE_TYPE_INCHES = 7.5  # the same pixels over fewer inches make type and lines larger

# Matplotlib's fonts are shared, and JupyterLab may run callbacks on another thread.
DRAWING = threading.RLock()

Layout = int | Sequence[float] | Sequence[Sequence[float]]


def read_layout(axes: Layout) -> list[list[float]]:
    """Rows of relative widths, from a count, one such row, or several."""
    rows: Any = [1] * axes if isinstance(axes, int) and axes <= 12 else axes
    try:
        rows = [rows] if np.ndim(rows[0]) == 0 else rows
        widths = [[float(width) for width in row] for row in rows]
        if min(map(min, widths)) > 0:
            return widths
    except (TypeError, ValueError, IndexError):
        pass
    raise ModelError(f"axes is {axes!r}; give a count from 1 to 12, or widths such as (2, 1).")


class Canvas:
    """Runs a drawing function on its Axes and keeps the result as pixels."""

    def __init__(self, rows: list[list[float]], height: float, large: bool) -> None:
        style.use_style()
        dpi = WIDTH_PIXELS / (LARGE_TYPE_INCHES if large else style.PAGE_INCHES)
        row_pixels = round(height * WIDTH_PIXELS / style.PAGE_INCHES / len(rows))
        self.figure = Figure((WIDTH_PIXELS / dpi, row_pixels * len(rows) / dpi), dpi=dpi)
        self._agg = FigureCanvasAgg(self.figure)
        self._agg.draw()
        self._rows: list[list[Cell]] = []
        for floor, widths in zip(reversed(range(len(rows))), rows):
            edges = np.round(np.cumsum([0, *widths]) / sum(widths) * WIDTH_PIXELS)
            bottom, top = floor * row_pixels, (floor + 1) * row_pixels
            boxes = [Bbox([[left, bottom], [right, top]]) for left, right in zip(edges, edges[1:])]
            self._rows.append([Cell(self._new_axes(), box) for box in boxes])
        self._cells = [cell for row in self._rows for cell in row]
        self.forget_margins()

    def render(self, paint: Callable[[Any], Any]) -> str:
        """Draw a frame, and return its read-out: what `paint` returns, or why it blew up."""
        axes = [cell.ax for cell in self._cells]
        for extra in self._extras():
            extra.remove()
        for cell in self._cells:
            cell.begin_frame()
        try:
            readout = paint(axes if len(axes) > 1 else axes[0])
        except BlowUpError as error:
            readout = str(error)
            box = {"facecolor": "white", "edgecolor": style.PREDATOR, "pad": 10}
            self.figure.text(0.5, 0.55, textwrap.fill(readout, 60), ha="center", bbox=box)
        for cell in self._cells:
            cell.end_frame()
        for index, row in enumerate(self._rows):
            # It only grows, so that the Axes do not jump as a legend comes and goes.
            self._headroom[index] = max(self._headroom[index], *(cell.headroom() for cell in row))
            for cell in row:
                cell.place(self._headroom[index])
        for pixels in [cell.background() for cell in self._cells]:
            self._agg.restore_region(pixels)
        for cell in self._cells:
            cell.draw_passing()
        for extra in self._extras():
            self.figure.draw_artist(extra)
        return readout if isinstance(readout, str) else ""

    @property
    def is_draft(self) -> bool:
        return any(cell.layers.out_of_date for cell in self._cells)

    def forget_margins(self) -> None:
        self._headroom = [0.0] * len(self._rows)

    def picture(self) -> Image.Image:
        """The last frame. It shares its memory with the next, so use it or copy it at once."""
        pixels = self._agg.buffer_rgba()
        size = pixels.shape[1], pixels.shape[0]
        return Image.frombuffer("RGBX", size, pixels, "raw", "RGBX", 0, 1)

    def jpeg(self) -> bytes:
        file = io.BytesIO()
        self.picture().save(file, "JPEG", quality=90, subsampling=0)
        return file.getvalue()

    def export(self, kind: str) -> bytes:
        """The last frame as "png", "svg" or "pdf"."""
        file = io.BytesIO()
        self.figure.savefig(file, format=kind, dpi=self.figure.dpi)
        return file.getvalue()

    def _new_axes(self) -> Any:
        return self.figure.add_axes((0, 0, 1, 1), axes_class=style.CourseAxes)

    def _extras(self) -> list[Any]:
        """What a frame added to the figure itself, such as twin Axes."""
        own = [self.figure.patch, *(cell.ax for cell in self._cells)]
        return [child for child in self.figure.get_children() if child not in own]
