"""The tables of the diagnostics, as people read them. A cell's second line is set in small type."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from mse.core.wording import capitalised
from mse.performance.rounding import with_error
from mse.report.drawing.lettering import tick
from mse.report.figures.diagnosis import Frames
from mse.study.diagnosis.bias import ratios
from mse.study.diagnosis.profile import written
from mse.study.diagnosis.subject import FAILED

NONE = "–"
FITS_ACROSS = 6


class TableColumn(NamedTuple):
    title: str
    cells: Iterable[Any]
    numeric: bool = True


class CaptionedTable(NamedTuple):
    """A table of the diagnostics page. A `folded` one is hidden until the reader opens it."""

    caption: str
    columns: Sequence[TableColumn]
    folded: bool = False

    @property
    def rows(self) -> list[list[tuple[TableColumn, str]]]:
        by_column = ([(column, str(cell)) for cell in column.cells] for column in self.columns)
        return [list(row) for row in zip(*by_column, strict=True)]


def words(title: str, cells: Iterable[Any]) -> TableColumn:
    return TableColumn(title, cells, numeric=False)


def numbers(title: str, values: Iterable[float], form: str = ".2f") -> TableColumn:
    return TableColumn(
        title, [f"{value:{form}}".replace("-", "−") if math.isfinite(value) else NONE for value in values]
    )


def significant(value: float) -> str:
    """Three digits, or up to a million all those before the point."""
    if not math.isfinite(value):
        return NONE
    return f"{value:,.0f}" if 100 <= abs(value) < 1e6 else tick(float(f"{value:.3g}"))


def intervals(frame: pd.DataFrame, prefix: str = "") -> pd.Series:
    """Each estimate, over its interval if it has one."""
    estimate, lower, upper = (frame[prefix + key].map(significant) for key in ("estimate", "lower", "upper"))
    return estimate.where(frame[f"{prefix}lower"] == frame[f"{prefix}upper"], estimate + "\n" + lower + " to " + upper)


def percentages(title: str, values: Iterable[float], errors: Iterable[float]) -> TableColumn:
    pairs = zip(values, errors, strict=True)
    return TableColumn(
        title, [f"{with_error(100 * v, 100 * e)}%".replace("-", "−") if math.isfinite(v) else NONE for v, e in pairs]
    )


def flagged(names: pd.Series, notes: pd.Series) -> pd.Series:
    """The names of some fits, over a word for any that failed or warned."""
    return names.astype(str) + notes.map(lambda note: note and ("\nfailed" if note.startswith(FAILED) else "\nwarned"))


def explained(title: str, names: pd.Series, notes: pd.Series) -> Iterator[CaptionedTable]:
    """The failures and warnings in full, if there are any."""
    if (noted := notes != "").any():
        yield CaptionedTable(
            "Notes on these fits", [words(title, names[noted]), words("Note", notes[noted])], folded=True
        )


def estimates(frames: Frames) -> Iterator[CaptionedTable]:
    paths = frames["estimates"]
    cells = paths.assign(cell=intervals(paths)).pivot(index="year", columns="state", values="cell").fillna(NONE)
    columns = [TableColumn(row.label, cells[row.state]) for row in paths.drop_duplicates("state").itertuples()]
    yield CaptionedTable("The summary table, with 95% intervals", [words("Year", cells.index), *columns], folded=True)


def leave_out(frames: Frames) -> Iterator[CaptionedTable]:
    ends = frames["leave_out"]
    columns = [
        numbers(f"{rows.label.iloc[0]}, {rows.year.iloc[0]}", rows.difference, "+.1%")
        for _, rows in ends.groupby("state", sort=False)
    ]
    yield CaptionedTable("The change in each last estimate.", [words("Fit", ends.fit.unique()), *columns])


def _residuals_at_age(tests: pd.DataFrame) -> CaptionedTable:
    columns = [
        words("Fleet", tests.fleet),
        numbers("Age", tests.age, "g"),
        TableColumn("Values", tests["values"]),
        numbers("Mean", tests["mean"]),
        numbers("Size over assumed sd", tests.sdnr),
        numbers("p", tests.p_value, ".3f"),
        words("Runs test", tests.verdict),
    ]
    return CaptionedTable("The residuals of each fleet and age", columns, folded=True)


def residuals(frames: Frames) -> Iterator[CaptionedTable]:
    if "residual_tests_at_age" in frames:
        yield _residuals_at_age(frames["residual_tests_at_age"])
        return
    tests = frames["residual_tests"]
    yield CaptionedTable(
        "SDNR is the root mean square of the residuals divided by their assumed errors. It should be near 1.",
        [
            words("Series", tests.series),
            TableColumn("Values", tests["values"]),
            numbers("Mean", tests["mean"], ".3f"),
            numbers("RMSE", tests.rmse, ".3f"),
            numbers("SDNR", tests.sdnr),
            TableColumn("Runs", tests.runs),
            numbers("Expected", tests.expected_runs, ".1f"),
            numbers("p", tests.p_value, ".2g"),
            words("Runs test", tests.verdict),
        ],
    )


def priors(frames: Frames) -> Iterator[CaptionedTable]:
    table = frames["priors"]
    yield CaptionedTable(
        "Medians and 95% intervals. The width and the shift are on the log scale.",
        [
            words("Quantity", table.quantity),
            TableColumn("Prior", intervals(table, "prior_")),
            TableColumn("Posterior", intervals(table, "posterior_")),
            numbers("Posterior sd / prior sd", table.sd_ratio),
            numbers("Shift, in prior sd", table["shift"], "+z.1f"),
        ],
    )


def peels(frames: Frames) -> Iterator[CaptionedTable]:
    ends, rho = frames["peels"], frames["mohns_rho"].set_index("state")
    labels = frames["peel_histories"].groupby("state").label.first()
    by_peel = ends.drop_duplicates("through")
    columns = [words("Data up to", [*flagged(by_peel.through, by_peel.note), "Mohn's rho"])]
    for state in rho.index:
        differences = ends[ends.state == state].set_index("through").difference.reindex(by_peel.through)
        columns.append(numbers(labels[state], [*differences, rho.rho[state]], "+z.2f"))
    yield CaptionedTable(
        "Each peel's last estimate, as a relative difference from the full fit. A dash means that it has no value.",
        columns,
    )
    yield from explained("Data up to", by_peel.through, by_peel.note)


def hindcast(frames: Frames) -> Iterator[CaptionedTable]:
    skill = frames["hindcast_skill"]
    yield CaptionedTable(
        "Mean absolute errors, on the scale of the residuals.",
        [
            words("Series", skill.series),
            TableColumn("Forecasts", skill.forecasts),
            numbers("Model", skill.mean_error, ".3f"),
            numbers("Last value", skill.mean_naive_error, ".3f"),
            numbers("MASE", skill.mase),
        ],
    )


def profiles(frames: Frames) -> Iterator[CaptionedTable]:
    for setting, table in frames["profile"].groupby("setting", sort=False):
        paths = frames["profile_histories"]
        paths = paths[(paths.setting == setting) & (paths.state == "biomass")]
        last = paths.drop_duplicates("value", keep="last").set_index("value")
        scores = table.drop(columns=["setting", "value", "note"]).dropna(axis=1, how="all")
        columns = [words(setting, flagged(table.value.map(written), table.note))]
        columns += [numbers(capitalised(name), values, ".3f") for name, values in scores.items()]
        biomass = intervals(last).reindex(table.value, fill_value=NONE)
        columns.append(TableColumn(f"{last.label.iloc[0]} in {last.year.max()}", biomass))
        yield CaptionedTable("A misfit is the negative log-likelihood of a series, but for a constant.", columns)
        yield from explained(setting, table.value.map(written), table.note)


def variants(frames: Frames) -> Iterator[CaptionedTable]:
    fits, found = frames["variants"], frames["variant_quantities"]
    ours = found.quantity[(found.fit == fits.fit[0]) | found.parameter]
    cells = found.assign(cell=intervals(found))[found.quantity.isin(ours)]
    names = cells.fit.unique()
    across = math.ceil(len(names) / math.ceil(len(names) / FITS_ACROSS))
    for first in range(0, len(names), across):
        some = cells[cells.fit.isin(names[first : first + across])]
        table = some.pivot(index="quantity", columns="fit", values="cell").loc[some.quantity.unique()].fillna(NONE)
        columns = [TableColumn(name.replace(",", ", "), table[name]) for name in some.fit.unique()]
        yield CaptionedTable(
            "Estimates and 95% intervals. The CSV file has every quantity of every model.",
            [words("Quantity", table.index), *columns],
        )
    columns = [words("Fit", flagged(fits.fit, fits.note)), words("Model", fits.model + "\n" + fits.method)]
    columns += [words("Changes from its base case", fits.changes), words("Also the fit of", fits.same_fit)]
    yield CaptionedTable("What was fitted.", columns)
    yield from explained("Fit", fits.fit, fits.note)


def _errors(table: pd.DataFrame) -> list[TableColumn]:
    ends = zip(table.lower, table.upper, strict=True)
    spread = [ratios(low, high) if math.isfinite(low) else NONE for low, high in ends]
    return [percentages("Bias", table.bias, table.mc_se), TableColumn("95% of estimate / truth", spread)]


def self_test(frames: Frames) -> Iterator[CaptionedTable]:
    table = frames["self_test"]
    yield CaptionedTable(
        "Coverage is the share of the refits' 95% intervals that hold the truth. "
        "A quantity that may be zero has no relative error.",
        [
            words("Quantity", table.quantity),
            TableColumn("Truth", table.truth.map(significant)),
            TableColumn(
                "Median estimate", table["median"].map(significant) + "\n± " + table.median_se.map(significant)
            ),
            *_errors(table),
            percentages("Coverage", table.coverage, table.coverage_se),
        ],
    )


def forward_test(frames: Frames) -> Iterator[CaptionedTable]:
    table = frames["forward_test"]
    ends = table[table.data_through.isin([table.data_through.min(), table.data_through.max()])]
    columns = [words("Estimate", ends.label), TableColumn("Data up to", ends.data_through), *_errors(ends)]
    yield CaptionedTable("The first and the last year.", [*columns, TableColumn("Failed refits", ends.failed)])
