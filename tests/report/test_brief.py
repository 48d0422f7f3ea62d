"""The brief: what it says, and how it prints and reads in a real browser."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import mse
from mse.cli import main
from mse.report.content.run import run_of
from tests.report.studies import HOCKEY_STICK, HOSTILE, TRIAL, study, write

STORED = Path(__file__).parents[1] / "stored"
LONG = "The Working Group's preferred procedure for the southern and eastern management areas, as amended"
FAULTS = """() => [...document.querySelectorAll("body *")]
    .filter((each) => each.checkVisibility() && each.textContent.trim())
    .filter((each) => each.getBoundingClientRect().right > innerWidth || each.getBoundingClientRect().left < 0
        || parseFloat(getComputedStyle(each).fontSize) < 12)
    .map((each) => each.outerHTML.slice(0, 80))"""


@pytest.fixture(scope="module")
def page():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program).new_page(viewport={"width": 390, "height": 800})


def read(page, results):
    """The text of a brief, which must fit two pages and a phone."""
    page.goto(mse.draw_report(results, brief=True).as_uri())
    assert page.evaluate(FAULTS) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) in (1, 2)
    text = page.evaluate("document.body.textContent")
    assert len(text.split()) < 900
    assert not re.search(r"\b(nan|inf|None)\b", page.content().partition("<body>")[2])
    return " ".join(page.inner_text("body").split())


def table(page):
    rows = [row.locator("th, td").all_inner_texts() for row in page.locator("tbody tr:not(.aim)").all()]
    return {re.sub(r"^[A-Z] ", "", name): cells for name, *cells in rows}


def number(text):
    return float(re.match(r"[\d,.]+", text)[0].replace(",", ""))


def test_it_has_every_part_and_the_numbers_of_the_results(page, mixed, workspace):
    (workspace / "executed").unlink(missing_ok=True)
    text = read(page, mixed)
    assert not (workspace / "executed").exists() and not page.locator("script, img").count()
    assert "Which management procedure gives the highest mean catch, with risk at most 10%?" in text
    assert "Risk means the chance that the stock is below 20% of its unfished size at least once in 2021–2030." in text
    assert all(page.locator(f"#{part}").count() for part in ("rules", "trade-off", "projection", "failures"))
    assert f"did not finish on “{TRIAL}”" in text
    rows = table(page)
    for name in HOSTILE:
        _, risk, catch, _, first = rows[name]
        assert number(risk) == pytest.approx(100 * mixed.table.risk[name], abs=0.5)
        assert number(catch) == pytest.approx(mixed.table.mean_catch[name], abs=5)
        assert number(first) == pytest.approx(mixed.trajectory("advice", name, "pooled")[2020].median(), abs=0.5)


def test_the_charts_put_values_where_their_axes_say(page, workspace):
    results = study(workspace, "charted", procedures=["catch_1000", "catch_1900"])
    read(page, results)

    def scale(chart, anchor, along):
        ticks = chart.locator(f"text[text-anchor={anchor}]:not(.name)").all()
        places = [number(each.get_attribute(along)) for each in ticks]
        return np.polynomial.Polynomial.fit(places, [number(each.text_content()) for each in ticks], 1)

    chart = page.locator("#trade-off")
    for dot, (_, row) in zip(chart.locator("circle").all()[::-1], results.table.iterrows(), strict=True):
        assert scale(chart, "middle", "x")(number(dot.get_attribute("cx"))) == pytest.approx(100 * row.risk, abs=0.1)
        assert scale(chart, "end", "y")(number(dot.get_attribute("cy"))) == pytest.approx(row.mean_catch, abs=2)
    chart = page.locator("#projection figure").first
    drawn = [number(each.partition(",")[2]) for each in chart.locator("polyline").first.get_attribute("points").split()]
    median = results.trajectory("depletion", "catch_1000").median()
    np.testing.assert_allclose(scale(chart, "end", "y")(np.array(drawn)), 100 * median, atol=0.1)


def test_the_answer_gives_the_first_cut_and_a_trial_is_explained(page, workspace):
    text = read(page, study(workspace, "cut", procedures=["catch_1000"], robustness=[f"quick:{TRIAL}"], years=20))
    answer = page.inner_text("#answer")
    assert "The first limit of Catch 1000, for 2020, is 1,000 t. The catch in 2019 was 1,495 t." in answer
    assert f"Under “{TRIAL}”, the catch is 50% over the limit." in text


def test_the_trade_off_never_shows_a_refused_procedure_as_safe(page, workspace):
    criteria = {"risk": {"at_most": 0.95}, "kobe_green": {"at_least": 0.3}}
    keys = {"procedures": ["catch_1000", "catch_1900"], "criteria": criteria}
    read(page, study(workspace, "green", **keys))
    assert page.inner_text("#trade-off .across") == "Healthy years (Kobe green)"
    keys["criteria"] = {"risk": {"at_most": 0.1}, "mean_catch": {"at_least": 1200}}
    assert re.search(r"Another criterion rules out [AB]\.", read(page, study(workspace, "green", **keys)))


def test_a_caution_names_the_worst_procedure_first(page, workspace):
    results = study(workspace, "capped", procedures=["catch_1700", "catch_1900", "catch_2000"], years=20)
    shares = re.findall(r"\(([\d.]+)%", read(page, results).partition("supply the catch set by")[2])
    assert [*map(float, shares)] == pytest.approx(sorted(100 * results.table.capped_catches, reverse=True), abs=0.5)


@pytest.mark.slow
def test_thirty_procedures_with_long_names_and_many_criteria(page, workspace):
    levels = {"rule.rate": [0.02 * step for step in range(1, 11)], "max_change": [0.1, 0.2, 0.3]}
    rule = {"estimator": {"kind": "survey"}, "rule": {"kind": "harvest_rate", "rate": 0.1}}
    write(workspace / "procedures/many.toml", {"label": LONG, **rule, "min_catch": 10, "interval": 2, "grid": levels})
    statistics = {f"{LONG} {n}": {"of": "depletion", "summary": "median", "years": [n, n]} for n in range(1, 6)}
    criteria = {"risk": {"at_most": 0.1}} | {name: {"at_least": 0.2} for name in statistics}
    keys = {"title": f"{LONG} {'W' * 80}", "statistics": statistics, "criteria": criteria, "replicates": 40}
    text = read(page, study(workspace, "thirty", procedures=["many:*"], robustness=[f"quick:{TRIAL}"], **keys))
    assert len(table(page)) > 1 and f"This shows {len(table(page))} of 30 procedures" in text
    assert page.locator("#trade-off circle").count() == 30


def test_a_profile_over_one_key_is_told_in_words(page, workspace):
    stock = (workspace / "operating_models/quick.toml").read_text(encoding="utf-8")
    grid = '\n[grid]\n"assessment.bmsy_over_k" = [0.4, 0.5]\n"assessment.catch_multiplier" = [1]\n'
    (workspace / "operating_models/profiled.toml").write_text(stock + grid, encoding="utf-8")
    rule = {"estimator": {"kind": "survey"}, "rule": {"kind": "harvest_rate", "rate": 0.1}}
    write(workspace / "procedures/share.toml", rule | {"grid": {"rule.rate": [0.1, 0.2, 0.3]}})
    keys = {"operating_models": ["profiled:bmsy_over_k=*"], "criteria": {"kobe_green": {"at_least": 0.6}}}
    text = read(page, study(workspace, "profile", procedures=["share:*"], **keys))
    assert re.search(r"“MSY level over unfished size 0\.[45], catch multiplier 1”", text)
    assert "Share (rate 0.2)" in text and "healthy years (Kobe green) at least 60%" in text
    assert not set("_=") & set(text)


def test_a_failed_tuning_beside_others_and_alone(page, tuned, workspace):
    text = read(page, tuned)
    assert "Hopeless could not be tuned to risk at most 10%." in text
    assert "Borderline" in text and "passes verification unless it clearly misses" in text
    hopeless = {"catch_1000": {"vary": {"rule.catch": [2500, 3000]}}}
    text = read(page, study(workspace, "hopeless", mse.tune, procedures=["catch_1000"], tune=hopeless))
    assert "could not be tuned" in text and list(table(page)) == ["No fishing"]


def test_an_unfinished_procedure_is_named_and_not_judged(page, workspace):
    models = ["quick", f"quick:{TRIAL}"]
    text = read(page, study(workspace, "partly", operating_models=models, procedures=["fragile", "catch_1000"]))
    assert "Not judged, having failed to finish: Fragile." in text and list(table(page)) == ["Catch 1000"]
    assert "No procedure finished" in read(
        page, study(workspace, "nothing", operating_models=models, procedures=["fragile"])
    )


def test_one_replicate_of_one_year(page, workspace):
    text = read(page, study(workspace, "single", procedures=["trend", "rate"], years=1, replicates=1))
    assert "With only 1 replicate, these numbers are too rough to decide from." in text
    assert "No candidate procedure is shown to meet" in text


@pytest.mark.parametrize("stored", sorted(path.name for path in STORED.iterdir()))
def test_stored_results(page, stored, tmp_path):
    results = mse.load(shutil.copytree(STORED / stored, tmp_path / "results"))
    assert "of the MSY rate" in read(page, results)
    first = results.trajectory("advice", "refit", "toothfish:mode").iloc[0, 0]
    assert number(table(page)["Refit"][-1]) == pytest.approx(first, abs=0.5)


def test_the_first_limit_is_the_first_that_the_rule_decides(page, workspace):
    write(workspace / "procedures/later.toml", {"estimator": {"kind": "perfect"}, "rule": HOCKEY_STICK})
    results = study(workspace, "agreed", procedures=["later"], agreed=[1234, 1234])
    assert "Only yardsticks" in read(page, results)
    median, low, high = map(number, re.findall(r"[\d,]+", table(page)["Later (perfect)"][-1]))
    wanted = results.trajectory("advice", "later")[2022].quantile([0.5, 0.025, 0.975])
    assert [median, low, high] == pytest.approx(wanted.tolist(), abs=0.5)
    assert "First limit, 2022" in page.content()


def test_the_command_writes_only_the_brief_and_new_results_remove_it(workspace, capsys):
    folder = study(workspace, "command", procedures=["catch_1000"]).folder
    assert main(["report", str(folder), "--brief"]) == 0
    assert capsys.readouterr().out.strip() == str(folder / "brief.html")
    assert [path.name for path in folder.glob("*.html")] == ["brief.html"]
    study(workspace, "command", procedures=["catch_1001"])
    assert not (folder / "brief.html").exists()


def test_a_run_writes_it_but_never_over_a_user_s_file(workspace, monkeypatch, caplog):
    monkeypatch.setattr("mse.api.results._draw", lambda *_: None)
    path = study(workspace, "own", procedures=["catch_1000"]).folder / "brief.html"
    mse.run("own", workspace=workspace, workers=1)
    assert "Sets 1,000 t every year" in path.read_text(encoding="utf-8")
    path.write_text("mine", encoding="utf-8")
    mse.run("own", workspace=workspace, workers=1)
    assert path.read_text(encoding="utf-8") == "mine" and "left as it is" in caplog.text


def test_a_warning_reaches_managers_without_the_keys_of_files(page, workspace):
    results = study(workspace, "crab", operating_models=["crab_eastside"], procedures=["crab_survey"], replicates=20)
    read(page, results)
    said = page.inner_text("#cautions")
    assert "the risks of heavy fishing are understated." in said and "about twice as many crab." in said
    assert not re.search(r"_|assessment\.q|e-0", said)


def test_it_says_why_no_fishing_has_a_catch(page, workspace):
    keys = {"procedures": ["no_fishing", "catch_1000"], "replicates": 20}
    said = "Catches before 2021 are already settled"
    assert said in read(page, study(workspace, "settled", known_catches=[1500], **keys))
    assert "already settled" not in read(page, study(workspace, "unsettled", **keys))


def test_a_copy_that_keeps_its_label_is_told_apart_by_name_in_tables_and_keys(page, workspace):
    for name, catch in (("original", 1000), ("copy", 1700)):
        rule = {"kind": "constant_catch", "catch": catch}
        write(workspace / f"procedures/{name}.toml", {"label": "Constant catch", "rule": rule})
    results = study(workspace, "twins", procedures=["original", "copy"], replicates=20)
    read(page, results)
    assert table(page).keys() == {"Constant catch [original]", "Constant catch [copy]"}
    assert [style.short for style in run_of(results).styles.values()] == ["original", "copy"]
