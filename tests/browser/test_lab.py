"""Real JupyterLab, in Chromium, started by `popdyn lab`."""

import re

import pytest
from playwright.sync_api import expect
from support.browser import (
    NOTEBOOK,
    SCRIPTABLE,
    chromium_page,
    command,
    drag,
    open_notebook,
    run_to,
    served,
    show_cell,
)

pytestmark = pytest.mark.xdist_group("lab")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("lab")
    with chromium_page() as page, served(["lab", "mon cours é", *SCRIPTABLE], scratch) as address:
        yield page, address


def test_dragging_typing_and_downloading_in_lesson_05(lab):
    page, address = lab
    open_notebook(page, address, "05_nonlinear_logistic_map.ipynb")
    panel = run_to(page, "Panel(draw_cascade")
    picture, readout = panel.locator("img"), panel.locator(".popdyn-readout")
    box = panel.locator("input[type=number]").first
    expect(readout).to_contain_text("period 2")
    assert panel.bounding_box()["height"] < 620, "the panel must fit a projector"

    before = picture.screenshot()
    drag(page, panel.locator(".widget-hslider").first, to=0.2)
    expect(readout).to_contain_text("Steady")
    assert picture.screenshot() != before

    box.fill("3.5551")  # between two stops of the slider
    box.press("Enter")
    expect(readout).to_contain_text("period 8")
    panel.locator(".popdyn-takeaway select").select_option("settings as code")
    expect(panel.locator(".popdyn-note")).to_contain_text("r=3.5551,")

    box.fill("7")
    box.press("Enter")
    expect(panel.locator(".popdyn-note")).to_contain_text("7 became 4")
    expect(box).to_have_value("4")

    panel.get_by_role("button", name="period 3").click()
    expect(readout).to_contain_text("period 3")
    panel.locator(".popdyn-takeaway select").select_option("figure as PDF")
    with page.expect_download() as download:
        panel.locator(".popdyn-note a").click()
    assert download.value.path().read_bytes().startswith(b"%PDF")

    command(page, "docmanager:save")
    command(page, "kernelmenu:shutdown")
    open_notebook(page, address, "05_nonlinear_logistic_map.ipynb")
    reopened = show_cell(page, "Panel(draw_cascade")
    expect(reopened.locator(".jp-RenderedImage img")).to_be_visible()


def test_play_pause_and_rerun_in_lesson_13(lab):
    page, address = lab
    open_notebook(page, address, "13_spatial_lake.ipynb")
    panel = run_to(page, "Animation(")
    readout = panel.locator(".popdyn-readout")
    first, before = readout.inner_text(), panel.locator("img").screenshot()

    panel.get_by_role("button", name="Play", exact=True).click()
    expect(readout).not_to_have_text(first)
    panel.get_by_role("button", name="Pause").click()
    expect(panel.get_by_role("button", name="Play", exact=True)).to_be_visible()
    paused = readout.inner_text()
    page.wait_for_timeout(600)
    assert readout.inner_text() == paused
    assert panel.locator("img").screenshot() != before

    panel.get_by_role("button", name="Play", exact=True).click()
    expect(readout).not_to_have_text(paused)
    show_cell(page, "Animation(")
    command(page, "notebook:run-cell-and-insert-below")
    question = "from popdyn_core.live.registry import panels; "
    question += "print('playing:', sum(getattr(p, 'playing', 0) for p in panels()))"
    command(page, "notebook:replace-selection", text=question)
    command(page, "notebook:run-cell")
    answer = show_cell(page, "playing:").locator(".jp-OutputArea-output")
    expect(answer).to_have_text(re.compile(r"playing: \d"))
    assert answer.inner_text().strip() == "playing: 0"


def test_two_animations_an_interrupt_and_a_restart_in_lesson_12(lab):
    page, address = lab
    open_notebook(page, address, "12_spatial_turing.ipynb")
    makers = "Animation(scatter", "Animation(bump"

    def is_moving(maker):
        readout = show_cell(page, maker).locator(".popdyn-readout")
        expect(readout).not_to_have_text(readout.inner_text())

    def press(maker, name):
        show_cell(page, maker).get_by_role("button", name=name, exact=True).click()

    run_to(page, makers[0])
    for maker in makers:
        press(maker, "Play")
    for maker in makers:
        is_moving(maker)

    show_cell(page, makers[0])
    command(page, "notebook:insert-cell-below")
    endless = "shore = mixed = None; print('begun'); bay.simulate(scatter(bay), until=1e5)"
    command(page, "notebook:replace-selection", text=endless)
    page.evaluate("void window.jupyterapp.commands.execute('notebook:run-cell')")
    output = show_cell(page, "'begun'").locator(".jp-OutputArea")
    expect(output).to_contain_text("begun")
    command(page, "kernelmenu:interrupt")
    expect(output).to_contain_text("KeyboardInterrupt")
    press(makers[1], "Reset")
    press(makers[1], "Play")
    is_moving(makers[1])

    page.evaluate(f"async () => await {NOTEBOOK}.sessionContext.restartKernel()")
    run_to(page, makers[0])
    press(makers[0], "Play")
    is_moving(makers[0])
