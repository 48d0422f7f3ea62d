"""Retrospective analysis: the fit without its last years, and Mohn's rho."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mse.core.fit import Fit
from mse.core.model import Remark
from mse.study.diagnosis.part import Part, histories, in_words, led_by, stacked, state_label
from mse.study.diagnosis.subject import NOTHING_TO_REFIT, Outcome, Subject, note

# The rule of thumb of Hurtado-Ferro and others (2015), for the rho of biomass.
LONG_LIVED, SHORT_LIVED = (-0.15, 0.20), (-0.22, 0.30)

Peels = Mapping[int, Outcome]  # by the last year of their data


def fit_peels(subject: Subject, count: int) -> Peels:
    """The fits without the last year, the last two, and so on."""
    data = subject.stock.data
    is_fitted = not (subject.imported or subject.stock.model.has_own_past())
    years = range(data.last_year - 1, data.last_year - 1 - count, -1) if is_fitted else []
    wanted = [(subject.model, subject.model.peeled(data, data.last_year - year)) for year in years]
    return dict(zip(years, subject.refit(wanted), strict=True))


def peels(subject: Subject, fitted: Peels) -> Part:
    """Each peel's last estimates against those that all the data give for the same year."""
    if subject.imported:
        return Part.not_applicable(NOTHING_TO_REFIT)
    if subject.stock.model.has_own_past():
        return Part.not_applicable("the past is simulated, and is fitted to no data")
    remarks = subject.fit_warnings({str(year): outcome for year, outcome in fitted.items()}, "to")
    fits = {year: fit for year, fit in fitted.items() if isinstance(fit, Fit)}
    if not fits:
        return Part(remarks, basis=subject.basis)
    last = subject.stock.data.last_year
    every = {last: subject.reference, **fits}
    paths = stacked([led_by(histories(subject.model, fit.summary), through=year) for year, fit in every.items()])
    ends = _ends(paths, last, subject.model.years_ahead(subject.stock.data))
    rho = mohns_rho(ends)
    notes = pd.DataFrame({"through": list(fitted), "note": [note(outcome) for outcome in fitted.values()]})
    tables = {"mohns_rho": rho, "peels": notes.merge(ends, how="left"), "peel_histories": paths}
    main = rho.set_index("state").loc[subject.model.main_state]
    findings = [_finding(main, len(fitted)), *_other_states(subject, rho)]
    return Part(findings + remarks, tables, subject.basis)


def _ends(paths: pd.DataFrame, last: int, ahead: int) -> pd.DataFrame:
    """A difference from an estimate of zero, such as the harvest rate of a closed year, is not defined."""
    full = paths.loc[paths.through == last, ["state", "year", "estimate"]].rename(columns={"estimate": "all_data"})
    latest = paths[(paths.through < last) & paths.year.between(paths.through, paths.through + ahead)]
    peeled = latest.groupby(["through", "state"], sort=False).tail(1).rename(columns={"estimate": "peel"})
    ends = peeled.merge(full)[["through", "state", "peel", "all_data"]]
    return ends.assign(difference=ends.peel / ends.all_data.replace(0, np.nan) - 1)


def mohns_rho(ends: pd.DataFrame) -> pd.DataFrame:
    """For each state, the mean of the peels' relative differences, and how many of them lie above zero."""
    by_state = ends.assign(above=ends.difference > 0).groupby("state", sort=False, as_index=False)
    return by_state.agg(
        rho=("difference", "mean"),
        peels=("difference", "count"),
        above=("above", "sum"),
        lowest=("difference", "min"),
        highest=("difference", "max"),
    )


def _finding(biomass: Any, asked: int) -> Remark:
    rho, count = biomass.rho, int(biomass.peels)
    over = (
        f"{count} peel{'s' if count != 1 else ''}"
        if count == asked
        else f"the {count} of {asked} peels that were fitted"
    )
    name, above = in_words(biomass.name), int(biomass.above)
    text = f"Mohn's rho of {name} is {rho:+.2f} over {over}, of which {above} ended above the full fit."
    long, short = (f"{low:+.2f} to {high:+.2f}" for low, high in (LONG_LIVED, SHORT_LIVED))
    if LONG_LIVED[0] <= rho <= LONG_LIVED[1]:
        return Remark(f"{text} That is inside the usual range of {long}, and so counts as no pattern.")
    if SHORT_LIVED[0] <= rho <= SHORT_LIVED[1]:
        return Remark(
            f"{text} That is a pattern for a long-lived stock ({long}), not a short-lived one ({short}).", True
        )
    direction = "down" if rho > 0 else "up"
    return Remark(f"{text} That is a pattern, beyond even {short}: new data tend to revise biomass {direction}.", True)


def _other_states(subject: Subject, rho: pd.DataFrame) -> list[Remark]:
    """The range was not made for them, but a large rho should not go unseen."""
    large = rho[(rho.state != subject.model.main_state) & ((rho.rho < LONG_LIVED[0]) | (rho.rho > LONG_LIVED[1]))]
    listed = "; ".join(f"{state_label(subject.model, row.state)}, {row.rho:+.2f}" for row in large.itertuples())
    return (
        [Remark(f"Other states whose rho is beyond biomass's range for a long-lived stock: {listed}.")]
        if listed
        else []
    )
