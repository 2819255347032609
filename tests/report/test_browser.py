"""The page in a real browser, opened as a file."""

import shutil

import numpy as np
import pytest

from fastrbf import plot
from fastrbf.report.page.document import content_of
from fastrbf.report.page.files import write_page
from fastrbf.report.view import RunView
from tests.report import runs

pytestmark = pytest.mark.browser
BEST_MARK = "#progress .subplot.xy .point"  # The last of these.
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    assert program, "these tests need chromium on the PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(browser):
    """Open a page until it is drawn. It must not complain, or ask for anything but itself."""
    context, faults = browser.new_context(offline=True), []
    context.set_default_timeout(120_000)

    def visit(path, width=1150):
        def note_request(request):
            if request.url != path.as_uri() and not request.url.startswith(("data:", "blob:")):
                faults.append(request.url)

        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", note_request)
        page.goto(path.as_uri())
        wait_for_charts(page)
        return page

    yield visit
    context.close()
    assert not faults


def wait_for_charts(page):
    page.locator('.chart[data-state="waiting"]').first.wait_for(state="detached")


def point_at(page, mark):
    mark.scroll_into_view_if_needed()
    box = mark.bounding_box()
    centre = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.wait_for_timeout(100)  # Scrolling hides a hover.
    page.mouse.move(*centre, steps=2)
    page.locator("#hover").wait_for()
    return centre


def pairs(holder):
    names, values = (holder.locator(tag).all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(names, values, strict=True))


def cells(page, label):
    place = page.locator("#evaluations th").all_text_contents().index(label) + 1
    return page.locator(f"#evaluations td:nth-child({place})").all_text_contents()


def sort_by(page, label):
    page.locator("#evaluations").get_by_role("button", name=label).first.click()


def is_within_the_window(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_charts_hovering_and_sorting(visit, tmp_path):
    history = runs.beam_run(journal=tmp_path / "run.jsonl").history
    page = visit(plot.report(tmp_path / "run.jsonl", tmp_path / "run.html"))
    sections = ["Findings", "Design", "Progress", "Curves", "Limits", "Model", "Explore", "Table"]
    assert page.locator("nav a").all_text_contents() == sections
    assert all(chart.locator(".trace").count() for chart in page.locator(".chart").all())
    assert page.locator("#progress .scatterlayer .point").count() == 40 + 2  # Start and best.
    for name in "limits", "model", "explore":
        words = f"{history.failed.sum()} failed evaluations are left out"
        assert words in page.locator(f"#{name}").text_content()
    buttons = page.locator("#progress .modebar-btn")
    assert buttons.count() == 4  # None uploads.

    centre = point_at(page, page.locator(BEST_MARK).last)
    assert "Evaluation 40" in page.locator("#hover").text_content()
    shown = pairs(page.locator("#hover"))
    assert [shown[name] for name in ("a", "b", "mass", "stress")] == ["0.5", "0", "2.5", "2"]
    page.mouse.click(*centre)
    page.locator("dialog[open]").wait_for()
    assert pairs(page.locator("dialog")) == shown
    page.keyboard.press("Escape")

    for signed in history.fun, -history.fun:  # Failures stay last.
        sort_by(page, "mass")
        assert cells(page, "evaluation") == [str(k + 1) for k in np.argsort(signed)[:20]]
    page.locator("#evaluations tbody tr").first.click()
    assert float(pairs(page.locator("dialog"))["mass"]) == np.nanmax(history.fun)
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Next").click()
    assert cells(page, "status")[-1] == "failed"
    page.locator("select[name=Show]").select_option(label="failed")
    assert len(cells(page, "status")) == history.failed.sum()

    page.locator("select[name=Up]").select_option(label="b")
    wait_for_charts(page)
    assert page.locator("#explore .ytitle").first.text_content() == "b"


def test_markup_stays_text_on_a_narrow_screen(visit, tmp_path):
    runs.markup_run(tmp_path / "run.jsonl")
    page = visit(plot.report(tmp_path / "run.jsonl", tmp_path / "run.html", title=runs.MARKUP), 380)
    assert page.title() == runs.MARKUP
    assert is_within_the_window(page)
    point_at(page, page.locator(BEST_MARK).last)
    assert pairs(page.locator("#hover"))[f"c{runs.MARKUP}"] == runs.MARKUP
    assert f"RuntimeError: {runs.MARKUP}" in cells(page, "error")
    labels = page.locator(".chart text").all_text_contents()
    assert f"v{runs.MARKUP}" in labels
    assert f"{runs.MARKUP[:19]}…" in labels
    assert page.locator("img, b, .chart text a").count() == 0
    assert page.locator("#timeline .point").count() == 16


@pytest.mark.parametrize("name", runs.AWKWARD)
def test_awkward_runs(visit, tmp_path, name):
    count = len(runs.AWKWARD[name](tmp_path / "run.jsonl").history)
    page = visit(plot.report(tmp_path / "run.jsonl", tmp_path / "run.html"))
    assert page.locator("#evaluations tbody tr").count() == min(count, 20)
    assert bool(page.locator(".chart .point").count()) == bool(count)
    assert not {"NaN", "undefined", "null"} & set(page.locator("main").inner_text().split())


def test_the_front_and_the_choice_of_an_objective(visit, tmp_path):
    result = runs.front_run()
    page = visit(plot.report(result, tmp_path / "run.html"))
    traces = page.locator("#front .chart").evaluate("node => node.data")
    (front,) = [trace for trace in traces if trace.get("name") == "on the front"]
    assert sorted(map(list, zip(front["x"], front["y"], strict=True))) == result.front.fun.tolist()
    page.locator("select[name=Objective]").select_option(label="f1")
    wait_for_charts(page)
    assert "f1" in page.locator("#model .ytitle").all_text_contents()


def test_ten_thousand_evaluations_of_a_hundred_variables(visit, tmp_path):
    result = runs.large_run(10_000, 100, 2000)
    path = plot.report(result, tmp_path / "run.html")
    assert path.stat().st_size <= 15_000_000
    page = visit(path)
    assert is_within_the_window(page)
    assert {f"x{k}" for k in range(100)} <= set(page.locator("#evaluations th").all_text_contents())
    assert page.locator("#model .charts.small .xtitle").all_text_contents() == ["x0", "x1", "x2"]
    sort_by(page, "x99")
    assert cells(page, "evaluation")[0] == str(result.history.x[:, 99].argmin() + 1)
    point_at(page, page.locator(BEST_MARK).last)
    assert "Evaluation" in page.locator("#hover").text_content()


def test_a_watched_page_reloads_and_keeps_its_sorting(visit, tmp_path):
    def write(count, reload_after):
        view = RunView(runs.told(lambda point: point["a"], runs.scattered(count)))
        write_page(tmp_path / "run.html", content_of(view, "run", None, None, None), reload_after)
        return view.history.fun

    write(1, 3.0)
    page = visit(tmp_path / "run.html")
    sort_by(page, "value")
    values = write(5, None)
    page.locator("#evaluations tbody tr").nth(4).wait_for()
    assert cells(page, "evaluation") == [str(k + 1) for k in np.argsort(values)]
    assert page.locator(".reloads").count() == 0
