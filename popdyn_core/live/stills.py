"""Still pictures of a panel: captioned PNGs for readers with no kernel, and GIFs."""

import io
import textwrap
from collections.abc import Sequence

from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

from popdyn_core.views.style import INK

LINE_PIXELS = 18


def captioned(picture: Image.Image, captions: Sequence[str], lines: int = 0) -> Image.Image:
    """The picture at screen size, with text beneath. `lines` fixes the room for the text."""
    small = picture.reduce(2).convert("RGB")
    text = [line for caption in captions for line in textwrap.wrap(caption, 125)]
    still = Image.new("RGB", (small.width, small.height + LINE_PIXELS * (lines or len(text)) + 8))
    still.paste("white", (0, 0, *still.size))
    still.paste(small)
    font = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 13)
    for index, line in enumerate(text):
        ImageDraw.Draw(still).text((12, small.height + LINE_PIXELS * index + 2), line, INK, font)
    return still


def strip(stills: Sequence[Image.Image]) -> bytes:
    """One PNG of stills, each below the last."""
    sheet, top = Image.new("RGB", (stills[0].width, sum(still.height for still in stills))), 0
    for still in stills:
        sheet.paste(still, (0, top))
        top += still.height
    file = io.BytesIO()
    sheet.save(file, "PNG", compress_level=3)
    return file.getvalue()


def gif(stills: Sequence[Image.Image], frames_per_second: float) -> bytes:
    file = io.BytesIO()
    delay = round(1000 / frames_per_second)
    stills[0].save(file, "GIF", save_all=True, append_images=stills[1:], duration=delay, loop=0)
    return file.getvalue()
