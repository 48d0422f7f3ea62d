"""The page, in a real browser."""

import os
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

from mse.performance.rounding import with_error
from tests.report.studies import ACCENTS, FORMULA, HOSTILE, MATHS, SCRIPT, TRIAL, read_exactly

NAMES = ["no_fishing", SCRIPT, FORMULA, MATHS, ACCENTS, "oracle", "fragile"]
VIEWS = [("pooled", "pooled"), ("quick", "base"), ("quick", "hidden"), ("quick", TRIAL)]
ROWS = "table.statistics:visible tbody tr:visible"
ELEMENTS_OUTSIDE = """() => [...document.querySelectorAll("body *")]
    .filter((each) => !each.closest(".scroll > *, svg") && each.checkVisibility())
    .filter((each) => each.getBoundingClientRect().right > innerWidth + 0.5)
    .map((each) => each.outerHTML.slice(0, 80))"""


@pytest.fixture(scope="module")
def report(mixed, workspace):
    """Drawn by a process of its own, which has never loaded the plug-in."""
    (workspace / "executed").unlink(missing_ok=True)
    subprocess.run([sys.executable, "-W", "error::RuntimeWarning", "-m", "mse", "report", mixed.folder], check=True)
    assert not (workspace / "executed").exists(), "the report ran a plug-in's source"
    return mixed.folder / "report.html"


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def opened(browser, report):
    """The page, and all that it should never do."""
    page, problems = browser.new_page(viewport={"width": 1400, "height": 900}), []
    page.set_default_timeout(60_000)
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error.message))
    page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url == report.as_uri() or problems.append(request.url))
    page.goto(report.as_uri())
    return page, problems


@pytest.fixture
def page(opened):
    page, problems = opened
    yield page
    assert problems == []


@pytest.fixture(scope="module")
def summary(mixed):
    table = read_exactly(mixed.folder / "summary.csv")
    return table.assign(procedure=table.procedure.str.removeprefix("'")).set_index(list(table.columns[:4])).sort_index()


def traces(page, selector, key):
    return page.eval_on_selector(selector, f"(chart) => chart.data.map((trace) => trace.{key})")


def test_the_answer_comes_first_and_names_stay_text(page):
    assert page.locator("main > section").first.inner_text().startswith("Of the candidates that meet the criteria")
    for place in ("table.statistics:visible", "#procedures", "#trade-off .legend", "#projections"):
        assert all(name in page.locator(place).text_content() for name in HOSTILE)
    assert page.locator("script").count() == 3
    text = page.inner_text("main")
    assert all(each in text for each in ("oracle (perfect)", "mode fit", "future.unreported = 0.1", "total removals"))


def test_each_operating_model_shows_the_numbers_of_the_summary(page, summary):
    for place, view in reversed(list(enumerate(VIEWS))):
        page.select_option("#view", str(place))
        statistics = page.locator("table.statistics:visible th[data-statistic]").evaluate_all(
            "(all) => all.map((each) => each.dataset.statistic)"
        )
        rows = page.locator(ROWS).evaluate_all(
            """(rows) => rows.map((row) => [row.dataset.procedure,
            [...row.querySelectorAll(".number")].map((cell) => [cell.dataset.value, cell.firstChild.textContent])])"""
        )
        shown = {
            (NAMES[int(at)], name): cell for at, cells in rows for name, cell in zip(statistics, cells, strict=False)
        }
        assert len(shown) == 6 * (7 - (view[1] == TRIAL))
        for key, (value, text) in shown.items():
            row = summary.loc[(*view, *key)]
            assert (float(value), text) == (row.value, with_error(float(row.value), row.mc_se))
        risks = [summary.value[(*view, name, "risk")] for name in NAMES[1:] if (name, "risk") in shown]
        assert traces(page, "#trade-off", "x[0]")[1:] == risks
        assert traces(page, "#risk-so-far", "y.at(-1)")[1:] == pytest.approx(risks, rel=1e-3)


def test_choosing_procedures_changes_tables_charts_and_download(page, summary):
    page.click("#none")
    assert page.locator(ROWS).count() == page.locator("#projections .chart").count() == 0
    for place in (2, 4):
        page.check(f"#procedures input[value='{place}']")
    assert page.locator(ROWS).count() == page.locator("#projections .chart").count() == 2
    assert page.locator("table.trials:visible thead th:visible").count() == 3
    assert traces(page, "#trade-off", "name")[1:] == [FORMULA, ACCENTS]
    assert len(traces(page, "#risk-each", "x")) == 2
    with page.expect_download() as download:
        page.click("#download")
    table = read_exactly(download.value.path())
    page.click("#all")
    assert list(table.procedure.unique()) == [f"'{FORMULA}", ACCENTS]
    expected = summary.loc[("pooled", "pooled", ACCENTS)].drop("estimate_over_truth")  # which has a table of its own
    for column in ("value", "mc_se", "draws_se"):
        assert table[table.procedure == ACCENTS].set_index("statistic")[column].to_dict() == expected[column].to_dict()


def test_the_other_choices_change_their_charts(page, summary):
    page.select_option("#across", label="Catch variability (aav)")
    page.select_option("#up", label="Final")
    page.check("#unfished")
    for axis, name in (("x", "aav"), ("y", "final")):
        assert traces(page, "#trade-off", f"{axis}[0]")[1:] == [
            summary.value["pooled", "pooled", p, name] for p in NAMES
        ]
    page.uncheck("#unfished")
    page.select_option("#across", label="Risk")
    page.select_option("#up", label="Mean catch")

    page.select_option("#quantity", label="Catch (t)")
    assert traces(page, "#projections > :nth-child(2) .chart", "y.at(-1)")[-1] == 1000
    page.select_option("#mapped", label="Mean catch")
    cell = page.locator("table.trials:visible tbody tr").nth(2).locator("td").nth(4)
    assert float(cell.get_attribute("data-value")) == summary.value["quick", "hidden", ACCENTS, "mean_catch"]


def test_tables_sort_both_ways(page, summary):
    catches = sorted(summary.value["pooled", "pooled", :, "mean_catch"])
    for expected in (catches, catches[::-1]):
        page.click("table.statistics:visible th[data-statistic=mean_catch]")
        assert page.locator(ROWS).evaluate_all("(rows) => rows.map((row) => +row.cells[3].dataset.value)") == expected


def test_pointing_reads_a_value(page):
    page.locator("#trade-off").evaluate("(chart) => chart.scrollIntoView({block: 'center'})")
    box = page.locator("#trade-off .scatterlayer .trace").nth(1).locator(".point").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert page.locator("#trade-off .hovertext").text_content() == f"{SCRIPT}Risk: 0Mean catch: 1,000"


@pytest.mark.parametrize("width", [390, 1400])
def test_nothing_overflows(page, width):
    page.evaluate("document.querySelectorAll('details').forEach((each) => each.open = true)")
    page.set_viewport_size({"width": width, "height": 900})
    page.wait_for_function("() => Math.abs(byId('trade-off').layout.width - byId('evidence').clientWidth) < 2")
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.evaluate(ELEMENTS_OUTSIDE) == []


def test_print_shows_the_figures_instead_of_the_charts(page):
    assert not page.is_visible("#figure-trade_off")
    page.emulate_media(media="print")
    shown = page.is_visible("#figure-trade_off"), page.is_visible("#trade-off"), page.is_visible("#view")
    page.emulate_media(media="screen")
    assert shown == (True, False, False)


def test_without_javascript_figures_and_table_show(browser, report):
    page = browser.new_page(java_script_enabled=False, viewport={"width": 390, "height": 900})
    page.goto(report.as_uri())
    for name in ("trade_off", "projection_depletion", "risk_by_year", "robustness_map_risk", "kobe_plot"):
        assert 100 < page.locator(f"#figure-{name} img").bounding_box()["height"] < 900
    assert page.locator(ROWS).count() == len(NAMES)
    assert not page.is_visible("#view")


def test_each_figure_is_on_the_page_and_saved_as_png_and_svg(report):
    text, files = report.read_text(encoding="utf-8"), list((report.parent / "figures").iterdir())
    assert len(files) == 2 * text.count("<figure ") >= 36
    assert {path.suffix for path in files} == {".png", ".svg"}
    words = {node.text for node in ElementTree.parse(report.parent / "figures/box_plots.svg").iter()}
    assert {*HOSTILE} <= words
    assert len(text) < 10e6
