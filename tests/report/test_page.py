"""The pages, in a real browser."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

import mse
from mse.performance.rounding import rounded, with_error
from tests.report.browsing import DESKTOP, PHONE, downloaded, extent, layout_faults, marked, shown
from tests.report.studies import ACCENTS, BRIEFLY, FORMULA, HOSTILE, MATHS, SCRIPT, TRIAL, read_exactly, study, write

NAMES = ["no_fishing", SCRIPT, FORMULA, MATHS, ACCENTS, "oracle", "fragile"]
VIEWS = [("pooled", "pooled"), ("quick", "base"), ("quick", "hidden"), ("quick", TRIAL)]
ROWS = "table.statistics:visible tbody tr:visible"
CATCH = "table.statistics:visible th button:has-text('Mean catch')"
RISK = "Risk (probability of depletion < 0.2 at least once)"
# Undo what a test chose, which takes a fifth as long as loading the page again.
RESET = """() => {
    for (const each of all("option")) each.selected = each.defaultSelected;
    for (const each of all("input")) each.checked = each.defaultChecked;
    for (const each of all("[aria-sort]")) each.removeAttribute("aria-sort");
    for (const [table, rows] of firstOrders) table.tBodies[0].append(...rows);
    dispatchEvent(new Event("afterprint"));
    scrollTo(0, 0);
}"""
PLAIN_FIGURES = {
    *("statistics_table", "trade_off", "risk_by_year", "box_plots", "parallel_axes", "kobe_plot", "kobe_shares"),
    *("rule_shapes", "index_residuals", "convergence", "paired_differences", "fit_to_data_quick"),
    *("projection_depletion", "projection_biomass", "projection_catch", "estimation_biomass", "estimation_depletion"),
    *("robustness_map_risk", "robustness_map_mean_catch"),
}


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
def tab(browser):
    """One tab for all the tests, and a list of all that a page should never do."""
    page, problems = browser.new_page(has_touch=True), []
    page.set_default_timeout(60_000)
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error.message))
    page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.is_navigation_request() or problems.append(request.url))
    return page, problems


@contextmanager
def opened(tab, path):
    page, problems = tab
    problems.clear()
    page.set_viewport_size({"width": DESKTOP, "height": 900})
    if page.url.partition("#")[0] == path.as_uri():
        page.evaluate(RESET)
    else:
        page.goto(path.as_uri())
    yield page
    assert problems == []


@pytest.fixture
def page(tab, report):
    with opened(tab, report) as page:
        yield page


@pytest.fixture(scope="module")
def summary(mixed):
    table = read_exactly(mixed.folder / "summary.csv")
    return table.assign(procedure=table.procedure.str.removeprefix("'")).set_index(list(table.columns[:4])).sort_index()


def name_in(text):
    """A procedure's name, from a cell or a field."""
    return re.sub(r"^'| \(perfect\)| yardstick$", "", text)


def test_the_answer_comes_first_and_names_stay_text(page):
    assert page.locator("main > section").first.get_attribute("id") == "answer"
    for place in ("table.statistics:visible", "#procedures", "#trade-off + .key", "#projections"):
        assert all(name in page.locator(place).text_content() for name in HOSTILE)
    assert page.locator("script").count() == 2
    text = page.inner_text("main")
    assert all(each in text for each in ("oracle (perfect)", "mode fit", "future.unreported = 0.1", "total removals"))


def test_each_operating_model_shows_the_numbers_of_the_summary(page, summary):
    for place, view in enumerate(VIEWS):
        page.select_option("#view", str(place))
        finished = NAMES[:-1] if view[1] == TRIAL else NAMES
        rows = {name_in(row[0]): row for row in shown(page, "statistics")[1:]}
        for name in finished:
            found = (summary.loc[(*view, name, statistic)] for statistic in ("risk", "mean_catch"))
            assert rows[name][2:4] == [with_error(float(row.value), row.mc_se) for row in found]
        risks = [summary.value[(*view, name, "risk")] for name in finished]
        assert marked(page.locator("#trade-off"), "x") == pytest.approx(risks[1:], abs=1e-6)
        assert marked(page.locator("#risk-so-far"), "y")[4::5] == pytest.approx(risks, abs=1e-3)


def test_an_unfinished_procedure_is_marked_in_tables_and_files_and_is_not_drawn(page):
    page.select_option("#view", "3")
    assert shown(page, "statistics")[-1][:3] == ["fragile", "did not finish", "–"]
    assert list(downloaded(page, "statistics")[-1].values())[:4] == ["fragile", "did not finish", "", ""]
    assert shown(page, "robustness")[-1][-1] == "did not finish"
    assert "fragile" not in page.inner_text("#projections") + page.inner_text("#trade-off + .key")


def test_the_download_is_the_table_as_it_is_filtered_and_sorted(page, summary):
    page.uncheck("#procedures input[value='3']")
    page.click(CATCH, click_count=2)
    (_, *rows), file = shown(page, "statistics"), downloaded(page, "statistics")
    catches = summary.value["pooled", "pooled", :, "mean_catch"].drop(MATHS).sort_values(ascending=False)
    assert [name_in(row[0]) for row in rows] == [name_in(row["Procedure"]) for row in file] == list(catches.index)
    assert [float(row["Mean catch (t)"]) for row in file] == list(catches)
    assert list(file[0])[:5] == ["Procedure", "Criteria", RISK, "Risk: Monte Carlo error", "Mean catch (t)"]
    for row, line in zip(rows, file, strict=True):
        _, verdict, *numbers, model = line.values()
        assert row[1:] == [row[1][:2] + verdict, *map(with_error, map(float, numbers[::2]), map(float, numbers[1::2]))]
        assert model == "Reference set, pooled"
    assert f"'{FORMULA}" in [row["Procedure"] for row in file]


def test_the_robustness_tables_download(page, mixed, summary):
    page.click("table.robustness:visible th button:has-text('quick:hidden')")
    file = downloaded(page, "robustness")
    risks = summary.value["quick", "hidden", :, "risk"]
    assert [float(row[f"quick:hidden: {RISK}"]) for row in file] == sorted(risks)
    assert [name_in(row["Procedure"]) for row in file] == [name_in(row[0]) for row in shown(page, "robustness")[1:]]
    verdicts = mixed.criteria.query("variant == 'hidden'").set_index("procedure").verdict
    assert {name_in(row["Procedure"]): row["quick:hidden: Verdict"] for row in file} == verdicts.to_dict()
    failed = mixed.criteria.query("set != 'pooled' and verdict == 'not met'").procedure.value_counts()
    counts = {name_in(row["Procedure"]): int(row["Models failed"]) for row in downloaded(page, "failures")}
    assert counts == failed.to_dict()


def test_space_and_enter_sort_and_the_order_outlasts_a_change_of_model(page, summary):
    for key, is_falling in (("Space", False), ("Enter", True)):
        page.select_option("#view", "0")
        page.press(CATCH, key)
        for place in (0, 2):
            page.select_option("#view", str(place))
            catches = summary.value[(*VIEWS[place], slice(None), "mean_catch")]
            found = [catches[name_in(row[0])] for row in shown(page, "statistics")[1:]]
            assert found == sorted(catches, reverse=is_falling)


def test_the_choices_change_their_charts(page, summary):
    page.select_option("#across", label="Catch variability (aav)")
    page.select_option("#up", label="Final")
    page.check("#unfished")
    for axis, name in (("x", "aav"), ("y", "final")):
        values = [summary.value["pooled", "pooled", procedure, name] for procedure in NAMES]
        assert marked(page.locator("#trade-off"), axis) == pytest.approx(values, abs=1e-6)
    page.select_option("#quantity", label="Catch (t)")
    page.locator("#projections .chart > svg").nth(1).press("End")
    assert page.locator("#projections .reading").nth(1).inner_text() == "2029: 1,000"
    page.select_option("#mapped", label="Mean catch")
    row = summary.loc["quick", "hidden", ACCENTS, "mean_catch"]
    assert shown(page, "robustness")[5][3] == with_error(row.value, row.mc_se)  # its error needs no mouse
    page.click("#none")
    assert page.locator(ROWS).count() == page.locator(".marker").count() == 0


def test_values_are_read_by_mouse_touch_and_keys(page, summary):
    marker, reading = page.locator("#trade-off .marker").first, page.locator("#trade-off .reading")
    for point in (marker.hover, marker.tap):
        point(force=True)
        assert reading.inner_text() == f"{SCRIPT}\nRisk: 0\nMean catch: 1,000"
        page.press("#trade-off > svg", "Escape")
        assert reading.inner_text() == ""
    for key in ("ArrowDown", "ArrowDown", "End", "ArrowLeft", "ArrowRight"):
        page.press("#risk-so-far > svg", key)
    row = summary.loc["pooled", "pooled", FORMULA, "risk"]
    assert page.inner_text("#risk-so-far .reading") == f"{FORMULA}\n2030: {with_error(row.value, row.mc_se)}"


def test_no_probability_axis_goes_negative_and_no_replicate_leaves_its_chart(page):
    page.select_option("#up", label="Healthy years (Kobe green)")
    for chart, axis in (("#trade-off", "x"), ("#trade-off", "y"), ("#risk-each", "y"), ("#risk-so-far", "y")):
        low, high = extent(page.locator(chart), ".frame", axis)
        assert -1e-6 < low < high < 1 + 1e-6
    within = "(line) => line.getBBox().y > line.parentNode.querySelector('.frame').getBBox().y"
    for place in range(3):
        page.select_option("#quantity", str(place))
        assert page.locator("#projections .single").evaluate_all(f"(all) => all.length && all.every({within})")


def test_a_value_is_rounded_alike_wherever_it_stands(page, summary):
    page.evaluate("document.querySelectorAll('details').forEach((each) => each.open = true)")
    verdicts = page.locator("details:has-text('The verdicts and their intervals') tbody td:nth-child(4)")
    risks = [summary.loc["pooled", "pooled", name, "risk"] for name in NAMES]
    assert verdicts.all_inner_texts() == [rounded(row.value, row.mc_se) for row in risks]
    said = set(re.findall(r"risk is ([\d.]+),", page.inner_text("table.failures")))
    assert said
    assert said <= {cell.split()[0] for row in shown(page, "robustness") for cell in row}


def test_the_bar_hides_neither_a_heading_nor_the_focus(page):
    below_bar = """(each) => each.getBoundingClientRect().top
        >= document.querySelector(".controls").getBoundingClientRect().bottom"""
    page.click("nav a[href='#robustness']")
    assert page.locator(".controls").bounding_box()["y"] == 0
    assert page.locator("#robustness").evaluate(below_bar)
    page.focus("#mapped")
    for _ in range(22):
        page.keyboard.press("Shift+Tab")
        assert page.locator(":focus").evaluate(below_bar)


def test_print_has_the_chosen_model_and_procedures_in_tables_and_charts_alike(page, summary):
    page.select_option("#view", "2")
    page.click("#none")
    for place in (2, 4):
        page.check(f"#procedures input[value='{place}']")
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    printed = [page.locator(each).count() for each in (ROWS, "#projections .chart:visible", "#evidence img:visible")]
    risks, words = marked(page.locator("#trade-off:visible"), "x"), page.inner_text("#evidence")
    page.emulate_media(media="screen")
    assert printed == [2, 2, 0]
    assert risks == pytest.approx([summary.value["quick", "hidden", name, "risk"] for name in (FORMULA, ACCENTS)])
    assert "2 of the 7 procedures" in words
    assert MATHS not in words
    assert "Download" not in words


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_the_page_is_legible(page, width):
    assert layout_faults(page, width) == {}


def test_without_javascript_figures_and_tables_show(browser, report):
    page = browser.new_page(java_script_enabled=False, viewport={"width": PHONE, "height": 900})
    page.goto(report.as_uri())
    assert all(page.is_visible(f"#figure-{name}") for name in ("trade_off", "projection_depletion", "risk_by_year"))
    assert page.locator(ROWS).count() == page.locator("table.robustness:visible tbody tr").count() == len(NAMES)
    assert not page.is_visible("#view")


def test_with_no_keys_every_figure_is_on_the_page_and_saved_as_png_and_svg(report):
    text, files = report.read_text(encoding="utf-8"), {path.name for path in (report.parent / "figures").iterdir()}
    assert files == {f"{name}.{kind}" for name in PLAIN_FIGURES for kind in ("png", "svg")}
    assert text.count("<figure ") == len(PLAIN_FIGURES)
    words = {node.text for node in ElementTree.parse(report.parent / "figures/box_plots.svg").iter()}
    assert {*HOSTILE} <= words
    assert len(text) < 2.5e6


def test_thirty_procedures_with_long_names_on_a_grid_of_models(tab, workspace):
    stock = (workspace / "operating_models/quick.toml").read_text(encoding="utf-8")
    grid = '[grid]\n"future.unreported" = [0, 0.1]\n"future.catch_sd" = [0.125]\n'
    (workspace / "operating_models/southern_patagonian_toothfish.toml").write_text(stock + grid, encoding="utf-8")
    for number in range(30):
        name = ("The working group's proposal of March, as amended in plenary, option ", "constant_catch_" * 4)[
            number % 2
        ]
        rule = {"kind": "constant_catch", "catch": 1000 + 40 * number}
        write(workspace / f"procedures/long_{number}.toml", {"name": f"{name}{number}", "rule": rule})
    size = {"procedures": [f"long_{number}" for number in range(30)], "replicates": 20, "years": 5}
    results = study(
        workspace, "thirty", operating_models=["southern_patagonian_toothfish:unreported=*"], **size | BRIEFLY
    )
    with opened(tab, mse.draw_report(results)) as page:
        assert page.locator(ROWS).count() == page.locator("#trade-off .marker").count() == 30
        assert [layout_faults(page, width) for width in (DESKTOP, PHONE)] == [{}, {}]
        page.uncheck("#procedures input[value='0']")
        levels = downloaded(page, "factors")
        unreported = results.factors.query("statistic == 'risk' and level == '0.1'").value
        assert [float(row[f"unreported = 0.1 (weight 0.5): {RISK}"]) for row in levels] == list(unreported)[1:]
    drawn = sorted(path.name for path in (results.folder / "figures").iterdir())
    assert [name.split("_southern")[0] for name in drawn] == [
        "fit_to_data",
        "projection_depletion.svg",
        "trade_off.svg",
    ]


def test_a_failed_tuning(tab, tuned):
    with opened(tab, mse.draw_report(tuned)) as page:
        assert "Hopeless" in page.inner_text("#answer .warning:has-text('could not be tuned')")
        assert page.is_visible("#figure-tuning_curves_hopeless")
        assert "hopeless" not in page.inner_text("#evidence")
        assert [layout_faults(page, width) for width in (DESKTOP, PHONE)] == [{}, {}]


def test_one_replicate_has_no_endless_interval_and_png_alone_will_do(tab, workspace):
    size = {"replicates": 1, "years": 1, "figures": "main", "figure_format": "png"}
    criteria = {"risk": {"at_most": 0.1}, "mean_catch": {"at_least": 500}}
    results = study(workspace, "one", procedures=["trend", "low"], criteria=criteria, **size)
    with opened(tab, mse.draw_report(results)) as page:
        assert not re.findall(r"\b(?:inf|nan|infinity)\b", page.text_content("main"), re.IGNORECASE)
        assert "too few replicates" in page.text_content("#methods")
        assert page.locator("#fits img").evaluate("(image) => image.naturalWidth") == 1600
    assert {path.suffix for path in (results.folder / "figures").iterdir()} == {".png"}


def test_the_error_of_the_draws_stands_under_methods_alone(tab, examples, tmp_path):
    scenario = {"operating_models": ["toothfish"], "procedures": ["toothfish_constant"], "years": 5} | BRIEFLY
    results = mse.run(scenario, workspace=examples, out=tmp_path / "drawn", replicates=100, workers=1)
    error = results.summary.set_index("statistic").draws_se["kobe_green"]  # with so few replicates it is never cut to 0
    with opened(tab, results.folder / "report.html") as page:
        assert error > 0
        assert f"± {rounded(error, error)}" in page.text_content("#methods details:has-text('draws')")
        assert "draws" not in page.text_content("#answer .answer") + page.text_content("#evidence")


def test_the_diagnosis_with_a_profile(tab, workspace):
    profile = {"priors.K.median": [4e4, 6e4, 8e4]}
    found = mse.diagnose("quick", workspace=workspace, only=["priors", "profile"], profile=profile, workers=1)
    with opened(tab, found.folder / "diagnosis.html") as page:
        assert page.locator("#profile tbody tr").count() == 3
        assert page.locator("#profile img").count() == 2
        assert [layout_faults(page, width) for width in (DESKTOP, PHONE)] == [{}, {}]
