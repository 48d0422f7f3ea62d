"""Figures draw the right numbers, legibly."""

import tomllib

import matplotlib as mpl
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex, to_rgb

import mse
from mse import report
from mse.core.errors import InputError
from mse.report.content import quantiles
from mse.report.content.run import run_of
from mse.report.drawing import lettering
from mse.report.drawing.frame import log_ticks
from mse.report.drawing.procedure_styles import styles_of
from mse.report.figures.residuals import residuals_of
from tests.report.legibility import drawn_texts, faults
from tests.report.studies import ACCENTS, FORMULA, HOSTILE, MATHS, SCRIPT, TRIAL, study, write

TUNING = ("tuning_curves", "tuning_frontier")
NEEDS_A_POSTERIOR = ("drivers",)


def lines(axes, **wanted):
    return [line for line in axes.lines if all(getattr(line, f"get_{key}")() == x for key, x in wanted.items())]


@pytest.mark.parametrize(
    "name", sorted({*report.__all__} - {*TUNING, *NEEDS_A_POSTERIOR, "procedure_grid", "catch_by_fleet"})
)
def test_figure_is_legible(mixed, name):
    assert faults(getattr(report, name)(mixed)) == []


def test_no_fishing_is_not_grey_and_no_replicate_leaves_the_axis(workspace):
    results = study(workspace, "five", procedures=["no_fishing", "trend"], replicates=5)  # the fans miss the extremes
    for axes in report.projection(results, "biomass").axes:
        singles = lines(axes, linewidth=0.5)
        assert len(singles) == 3
        assert max(line.get_ydata().max() for line in singles) <= axes.get_ylim()[1]
        past, future = (to_rgb(line.get_color()) for line in lines(axes, linewidth=1.5, marker=""))
        assert np.ptp(past) < 0.1 < 0.3 < np.ptp(future)


def test_probability_axes_stay_between_zero_and_one(mixed, tuned):
    extremes = report.trade_off(mixed, "risk", "kobe_green", procedures=["no_fishing", FORMULA]).axes[0]
    ranges = [extremes.get_xlim(), extremes.get_ylim(), report.tuning_frontier(tuned).axes[0].get_xlim()]
    ranges += [report.convergence(mixed).axes[0].get_ylim(), report.tuning_curves(tuned).axes[0].get_ylim()]
    ranges += [axes.get_ylim() for axes in report.risk_by_year(mixed).axes]
    assert all(0 <= low < high <= 1 for low, high in ranges), ranges


def test_the_bar_of_a_risk_that_was_never_seen_reaches_as_far_as_its_verdict_says(workspace):
    results = study(workspace, "unseen", procedures=["low"], criteria={"risk": {"at_most": 0.01}})
    (row,) = results.criteria.itertuples()
    assert (row.value, row.verdict) == (0, "too close to call")
    (bars,) = lines(report.trade_off(results).axes[0], linewidth=1.1)
    assert [*bars.get_xdata()[:2]] == [0, row.upper]


def test_kobe_plot_shows_the_leaders_marker_and_the_one_that_it_covers(workspace):
    results = study(workspace, "twins", procedures=["catch_1001", "catch_1000"])
    figure, styles = report.kobe_plot(results), run_of(results).styles
    canvas, (axes,) = FigureCanvasAgg(figure), figure.axes
    canvas.draw()
    (end,) = (line.get_xydata()[0] for line in lines(axes, marker=styles["catch_1001"].shape.marker, markevery=None))
    x, y = axes.transData.transform(end).round().astype(int)
    pixels = np.asarray(canvas.buffer_rgba())[::-1][y - 9 : y + 10, x - 9 : x + 10, :3] / 255
    assert to_hex(pixels[9, 9]) == styles["catch_1001"].colour
    assert sum(to_hex(each) == styles["catch_1000"].colour for each in pixels.reshape(-1, 3)) > 60


@given(st.floats(-6, 9), st.floats(0.01, 12), st.floats(1.2, 5))
def test_ticks_of_a_log_axis_never_collide(low, powers, inches):
    ticks = log_ticks(10**low, 10 ** (low + powers), inches)
    places = inches * (np.log10(ticks) - low) / powers
    halves = np.array([lettering.width(lettering.tick(each), 8) / 2 for each in ticks])
    assert -1e-6 <= places.min() <= places.max() <= inches + 1e-6
    assert ((places + halves)[:-1] < (places - halves)[1:]).all()


def test_names_stay_text_whatever_the_callers_settings(mixed):
    with mpl.rc_context({"text.parse_math": True, "font.size": 30}):
        texts = {text for text, _ in drawn_texts(report.box_plots(mixed))}
        assert report.risk_by_year(mixed)._repr_png_().startswith(b"\x89PNG")
        assert mpl.rcParams["font.size"] == 30
    assert {*HOSTILE, "Oracle (perfect)"} <= texts


def test_fan_joins_history_to_the_quantiles_in_their_calendar_years(mixed):
    (axes,) = report.projection(mixed, operating_model="quick", procedures=[MATHS]).axes
    (median,) = [line for line in lines(axes, color=run_of(mixed).styles[MATHS].colour) if len(line.get_xdata()) > 1]
    expected = mixed.trajectory("depletion", MATHS).median()
    assert list(median.get_xdata()) == [2019, *range(2021, 2031)]  # the catch of 2020 is followed by the stock of 2021
    assert median.get_ydata()[1:] == pytest.approx(expected.to_numpy())
    assert [0.2, 0.2] in [list(line.get_ydata()) for line in axes.lines]


def test_pooled_fans_and_yearly_risks_end_at_the_summary(mixed):
    run = run_of(mixed)
    so_far = report.risk_by_year(mixed).axes[1]
    for style, line, row in zip(run.view().styles, so_far.lines, mixed.table.itertuples(), strict=False):
        assert line.get_ydata()[-1] == pytest.approx(row.risk)
        assert run.view().fan(style, "depletion")[2, -1] == pytest.approx(row.final)


def test_kobe_shares_average_to_the_statistic(mixed):
    (axes,) = report.kobe_shares(mixed, procedures=[ACCENTS]).axes
    x, y = axes.collections[0].get_paths()[0].vertices.T
    area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    assert area / 10 == pytest.approx(mixed.table.kobe_green[ACCENTS])


def test_paired_differences_are_those_of_the_table(mixed):
    axes = report.paired_differences(mixed, SCRIPT, procedures=[SCRIPT, MATHS]).axes[1]
    (row,) = mixed.differences.query(
        "procedure == @MATHS and against == @SCRIPT and statistic == 'mean_catch'"
    ).itertuples()
    bar, point = axes.lines[:2]
    assert [*bar.get_xdata(), *point.get_xdata()] == pytest.approx([row.lower, row.upper, row.difference])


def test_perfect_estimates_lie_on_the_line_of_no_error(mixed):
    dots = report.estimation(mixed, procedures=["oracle"]).axes[0].lines[1]
    assert np.ptp(dots.get_xdata()) > 1000
    assert dots.get_ydata() == pytest.approx(dots.get_xdata())


def test_rule_shapes_follow_their_formulas(mixed):
    rate, trend = report.rule_shapes(mixed, procedures=[ACCENTS, MATHS]).axes
    biomass, limit = lines(rate, linestyle="-", marker="None")[0].get_data()
    assert limit == pytest.approx(0.14 * biomass)
    slope, change = trend.lines[0].get_data()
    assert change == pytest.approx(np.clip(1.5 * slope, -10, 10))


def test_simulated_residuals_have_the_error_that_was_set(mixed):
    view = run_of(mixed).view("quick")
    found = residuals_of(view, view.styles[1], view.stock.fit.series[1])
    assert np.nanstd(found.simulated, axis=1, ddof=1).mean() == pytest.approx(0.2, rel=0.1)
    assert np.isfinite(found.real).sum() == 13


def test_heat_map_gives_each_failure_and_marks_what_did_not_finish(mixed):
    texts = [text for text, _ in drawn_texts(report.robustness_map(mixed))]
    assert sum("✗ 0" in text for text in texts) == (mixed.criteria.verdict == "not met").sum() > 0
    assert texts.count("–") == 1


@pytest.mark.parametrize("name", ["constant", "loose"])
def test_the_frontier_rests_only_on_points_that_had_all_the_replicates(tuned, name):
    own = tuned.tuning_points[tuned.tuning_points.procedure == name]
    points = own.pivot(index=["replicates", "point"], columns="name", values="value")[["risk", "mean_catch"]]
    full, rough = ({*map(tuple, each.to_numpy())} for each in (points.loc[100], points.drop(100)))
    drawn = lines(report.tuning_frontier(tuned).axes[0], color=run_of(tuned).styles[name].colour)
    (frontier,) = ({*map(tuple, line.get_xydata())} for line in drawn if line.get_linestyle() != "None")
    (hollow,) = ({*map(tuple, line.get_xydata())} for line in drawn if line.get_markerfacecolor() == "none")
    assert frontier
    assert frontier <= full
    assert hollow == rough


def test_tuning_figures_show_threshold_and_choice(tuned):
    figure = report.tuning_curves(tuned, "constant")
    (star,) = lines(figure.axes[0], marker="*")
    assert star.get_xdata() == tuned.tuning.query("procedure == 'constant' and name == 'rule.catch'").value.to_numpy()
    assert [0.1, 0.1] in [list(line.get_ydata()) for line in figure.axes[0].lines]
    others = [
        report.tuning_curves(tuned, "loose"),
        report.tuning_curves(tuned, "hopeless"),
        report.tuning_frontier(tuned),
    ]
    assert [faults(each) for each in (figure, *others)] == [[]] * 4


def test_drivers_and_fit_of_a_stock_with_stages(workspace):
    results = study(workspace, "stages", operating_models=["crab_eastside"], procedures=["crab_eastside_kodiak"])
    figure = report.drivers(results)
    catch = figure.axes[-1].lines[0].get_ydata()
    assert catch.mean() == pytest.approx(results.table.mean_catch.iloc[0])  # five equal groups
    fit = report.fit_to_data(results)
    assert sum(axes.get_title("left").startswith("Residuals") for axes in fit.axes) == 3
    assert [faults(each) for each in (figure, fit, report.index_residuals(results))] == [[]] * 3
    with pytest.raises(InputError, match="no MSY reference points"):
        report.kobe_plot(results)


def test_fit_with_a_proportion_and_a_stock_recruit_curve(workspace):
    results = study(workspace, "surveys", operating_models=["anchovy:mode"], procedures=["anchovy_survey"], years=3)
    figure, (curve,) = report.fit_to_data(results), run_of(results).inputs.stocks[0].fit.curves
    assert [list(each) for each in figure.axes[-1].lines[1].get_data()] == list(curve.points)
    assert figure.axes[-1].get_xlabel() == "Spawner biomass (kt)"
    assert sum("logit" in axes.get_ylabel() for axes in figure.axes) == 1
    assert faults(figure) == []


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("trade_off", {"x": "rsk"}, "Did you mean 'risk'"),
        ("projection", {"of": "bioms"}, "Did you mean 'biomass'"),
        ("projection", {"operating_model": "quik"}, "Did you mean 'quick'"),
        ("box_plots", {"procedures": ["fragile"], "operating_model": f"quick:{TRIAL}"}, "no finished procedure"),
        ("risk_by_year", {"statistic": "aav"}, "not the chance of crossing"),
        ("paired_differences", {"procedures": [FORMULA]}, "need two procedures"),
        ("tuning_curves", {}, "not of a tuning"),
        ("drivers", {}, "unlike parameters"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_its_cause(mixed, name, options, message):
    with pytest.raises(InputError, match=message):
        getattr(report, name)(mixed, **options)


def test_fifty_procedures_look_unlike(mixed):
    inputs = run_of(mixed).inputs
    names = [f"{'long ' * 10}{number}{' name' * 10}" for number in range(50)]
    procedures = [inputs.procedures[1].model_copy(update={"name": name}) for name in names]
    styles = styles_of(
        inputs.model_copy(update={"procedures": procedures}), {name: name for name in names}, {}
    ).values()
    assert len({(style.colour, style.shape) for style in styles}) == len({style.short for style in styles}) == 50


@given(st.text(max_size=200), st.floats(0.6, 4), st.integers(1, 4))
def test_wrapped_text_fits(text, room, most):
    wrapped = lettering.wrap(text, room, 9, most)
    assert lettering.width(wrapped, 9) <= room
    assert wrapped.count("\n") < most


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=8))
def test_non_dominated_against_a_plain_search(points):
    plain = [i for i, (x, y) in enumerate(points) if not any(a >= x and b >= y and (a, b) != (x, y) for a, b in points)]
    assert sorted(quantiles.non_dominated(np.array(points))) == plain


@pytest.mark.slow
def test_every_figure_of_a_large_batch_is_legible(workspace):
    stock = tomllib.loads((workspace / "operating_models/quick.toml").read_text(encoding="utf-8"))
    grid = {"unreported": [0, 0.05, 0.1, 0.2, 0.3], "catch_sd": [0, 0.1, 0.2, 0.3], "overcatch": [1, 1.2]}
    write(workspace / "operating_models/wide.toml", stock | {"grid": {"future": grid}})
    for number in range(25):
        rule = {"kind": "harvest_rate", "rate": 0.05 + number / 100}
        name = f"The working group's proposal of March, as amended in plenary, option {number}"
        write(
            workspace / f"procedures/many_{number}.toml", {"name": name, "estimator": {"kind": "survey"}, "rule": rule}
        )
    results = study(
        workspace, "wide", operating_models=["wide:unreported=*"], procedures=[f"many_{n}" for n in range(25)]
    )
    for name in {*report.__all__} - {*TUNING, *NEEDS_A_POSTERIOR, "procedure_grid", "catch_by_fleet"}:
        assert faults(getattr(report, name)(results)) == []
    assert mse.draw_report(results).stat().st_size < 20e6


@pytest.mark.slow
def test_workers_draw_the_same_report(workspace, tmp_path, monkeypatch):
    scenario = {"operating_models": ["quick"], "procedures": ["trend", "rate"], "years": 5, "replicates": 50}
    drawn = []
    for workers in (1, 2):
        folder = mse.run(scenario, workspace=workspace, out=tmp_path / str(workers), workers=workers).folder
        drawn.append({path.name: path.read_bytes() for path in (folder / "report.html", *folder.glob("figures/*"))})
        monkeypatch.setattr("mse.report.pages.gallery.Drawn.of", None)  # from here on, only a worker can draw
    assert drawn[0] == drawn[1]
