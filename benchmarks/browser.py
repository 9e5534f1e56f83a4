"""In JupyterLab: from a key press to the repaint, against `interact`; and the lake's frame rate."""

import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

from kernels import importing
from timing import ROOT, Row

sys.path.insert(0, str(ROOT / "tests"))
from support import browser  # noqa: E402

ROUNDS, PRESSES = 3, 8
TWIN = importing("stepping") + '; stepping.twin(Panel.find("draw_cascade"))'
# The clock runs in the page, from the key's event to the end of the frame that shows the picture.
WATCH = """cell => {
    const picture = () => cell.querySelector('.jp-OutputArea img');
    const frame = () => new Promise(requestAnimationFrame);
    const before = picture().src;
    window.repainted = new Promise(done => addEventListener('keydown', async key => {
        while (!picture()?.complete || picture().src === before) await frame();
        setTimeout(() => done((performance.now() - key.timeStamp) / 1000));
    }, {once: true, capture: true}));
}"""
SECONDS_A_FRAME = """picture => new Promise(done => {
    let frames = 0;
    picture.addEventListener('load', () => frames++);
    setTimeout(() => done(10 / frames), 10000);
})"""


def lake_frame(page: Any, address: str) -> float:
    browser.open_notebook(page, address, "13_spatial_lake.ipynb")
    panel = browser.run_to(page, "Animation(near_balance")
    for button in ("spots", "Play"):
        panel.get_by_role("button", name=button, exact=True).click()
    page.wait_for_timeout(1000)
    return panel.locator("img").evaluate(SECONDS_A_FRAME)


def presses(page: Any, text: str, count: int) -> list[float]:
    cell = browser.show_cell(page, text)
    cell.locator(".jp-OutputArea img").scroll_into_view_if_needed()
    cell.locator(".noUi-handle").first.focus()
    times = []
    for _ in range(count):
        page.wait_for_timeout(400)  # for the kernel and the page to fall idle
        cell.evaluate(WATCH)
        page.keyboard.press("ArrowRight")
        times.append(page.evaluate("window.repainted"))
    return times


def measure() -> list[Row]:
    with (
        tempfile.TemporaryDirectory() as folder,
        browser.chromium_page() as page,
        browser.served(["lab", "course", *browser.SCRIPTABLE], Path(folder)) as address,
    ):
        browser.open_notebook(page, address, "05_nonlinear_logistic_map.ipynb")
        sides = "Panel(draw_cascade", "stepping.twin"
        browser.show_cell(page, sides[0])
        browser.command(page, "notebook:run-all-above")
        browser.show_cell(page, sides[0])
        browser.command(page, "notebook:run-cell-and-insert-below")
        browser.command(page, "notebook:replace-selection", text=TWIN)
        browser.command(page, "notebook:run-cell")
        cold = [presses(page, side, 1)[0] for side in sides]
        rounds = [[presses(page, side, PRESSES) for side in sides] for _ in range(ROUNDS)]
        frame = lake_frame(page, address)
    warm = [statistics.median(sum(times, [])) for times in zip(*rounds)]
    return [
        Row("Key press to repaint, warm", "`interact`", *warm, target=5),
        Row("Key press to repaint, the first", "`interact`", *cold),
        Row("A frame of the lake's spots, 128 × 96 cells", "20 frames a second", frame, 0.05, 1),
    ]
