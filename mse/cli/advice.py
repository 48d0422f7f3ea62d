"""`mse advise` and `mse reference-points`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import mse
from mse.cli import options
from mse.cli.layout import say, say_each
from mse.cli.printing import print_json, print_table
from mse.core.errors import InputError
from mse.performance.rounding import rounded, with_error

if TYPE_CHECKING:
    import pandas as pd

    from mse.study.advice.result import CatchAdvice

_BASES = {
    "rule": "none changed the rule's value",
    "max_up": "the limit may rise by at most {max_up}",
    "max_down": "the limit may fall by at most {max_down}",
    "min_catch": "min_catch raised it",
    "max_catch": "max_catch lowered it",
    "closure": "the rule closes the fishery",
    "fallback": "there was no value to constrain, so the procedure's fallback applies",
    "agreed": "this year's limit was agreed beforehand",
    "held": "no decision is due this year, so the last limit is held",
}


def advise(
    model: Annotated[str, Argument(metavar="MODEL", help="A stock's name or file.")],
    procedure: Annotated[str, Argument(metavar="PROCEDURE", help="A procedure's name or file.")],
    json: options.Json = False,
    decision: Annotated[
        int | None, Option(metavar="N", help="Which of the year's decisions. By default the last that the data allow.")
    ] = None,
    last_limit: Annotated[float | None, Option(metavar="LIMIT", help="The limit of the year before.")] = None,
    interim_catch: Annotated[
        list[float] | None,
        Option(metavar="CATCH", help="The catch of the year after the data, if not its limit. Repeat for later years."),
    ] = None,
    limit: Annotated[
        list[str] | None, Option(metavar="YEAR=LIMIT", help="A past limit that was not the advice. May be repeated.")
    ] = None,
    memory: Annotated[Path | None, Option(metavar="FILE", help="The rule's memory: an earlier advice's JSON.")] = None,
    results: Annotated[
        Path | None, Option(metavar="DIR", help="Check the newer data against what this run simulated.")
    ] = None,
    level: Annotated[float, Option(metavar="P", help="The share of the simulated values inside an interval.")] = 0.95,
    figure: Annotated[Path | None, Option(metavar="FILE", help="Draw that check here, not in results/advice.")] = None,
    workspace: options.Workspace = None,
) -> None:
    """Apply a procedure to the real data, and show each step to the catch limit."""
    advice = mse.advise(
        model,
        procedure,
        workspace=workspace,
        decision=decision,
        last_limit=last_limit,
        interim_catch=interim_catch or (),
        limits=_limits(limit or []),
        memory=memory,
        results=results,
        level=level,
        figure=figure,
    )
    if json:
        print_json(advice.to_dict())
        return
    _print_steps(advice)
    if len(advice.ices_steps):
        _print_ices_steps(advice.ices_steps)
    if len(advice.catch_options):
        _print_options(advice)
    if len(advice.decisions) > 1:
        _print_replay(advice.decisions)
    if len(advice.exceptional_circumstances):
        _print_checks(advice)
    say_each("", *advice.notes, *([f"The figure is in {advice.figure}"] if advice.figure else []))


def reference_points(
    model: options.Model,
    b_lim: Annotated[float | None, Option(metavar="SSB", help="Blim, which F05 and Flim need.")] = None,
    trigger: Annotated[float | None, Option(metavar="SSB", help="MSY Btrigger, for F05. By default none.")] = None,
    f_cv: Annotated[float, Option(metavar="SD", help="Fcv: the sd of each year's new advice error in ln F.")] = 0.212,
    f_phi: Annotated[float, Option(metavar="RHO", help="Fphi: that error's autocorrelation.")] = 0.423,
    f_max: Annotated[float, Option(metavar="F", help="The highest F to try.")] = 2.0,
    replicates: Annotated[int, Option(metavar="N", help="At each F.")] = 500,
    years: Annotated[int, Option(metavar="N", help="To simulate.")] = 200,
    kept: Annotated[int, Option(metavar="N", help="The last years, which are measured.")] = 50,
    seed: Annotated[int, Option(metavar="S", help="Of the replicates.")] = 1,
    json: options.Json = False,
    out: options.Out = None,
    no_report: options.NoReport = False,
    workspace: options.Workspace = None,
) -> None:
    """Find FMSY with its range, F05 and Flim by long simulation, as ICES does."""
    found = mse.reference_points(
        model,
        workspace=workspace,
        out=out,
        b_lim=b_lim,
        trigger=trigger,
        f_cv=f_cv,
        f_phi=f_phi,
        f_max=f_max,
        replicates=replicates,
        years=years,
        kept=kept,
        seed=seed,
        report=not no_report,
    )
    if json:
        print_json(found.to_dict())
        return
    say(f"{replicates:,} replicates, the last {kept} of {years} years, seed {seed}; ± Monte Carlo error\n")
    for name, (value, error) in zip(found.points.index, found.points.to_numpy(), strict=True):
        text = with_error(value, error if math.isfinite(error) else 0) if math.isfinite(value) else "not found"
        print(f"  {name:<19}{text}{f' {found.units}' if name == 'MSY' and math.isfinite(value) else ''}")
    say_each("", *found.notes, f"The results are in {found.folder}")


def _limits(pairs: list[str]) -> dict[int, float]:
    limits: dict[int, float] = {}
    for pair in pairs:
        try:
            year, limit = pair.split("=")
            if int(year) in limits:
                raise InputError(f"the limit of {year} is given twice", "Give it once.")
            limits[int(year)] = float(limit)
        except ValueError:
            raise InputError(f"--limit {pair:.40} is not understood", "Write it as --limit 2021=1500.") from None
    return limits


def _number(value: float) -> str:
    """Six digits: enough to follow each step by hand."""
    if not math.isfinite(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"


def _print_steps(advice: "CatchAdvice") -> None:
    settings = advice.procedure
    changes = {key: f"{100 * settings.get(key, settings.get('max_change', 0)):g}%" for key in ("max_up", "max_down")}
    estimate = ", ".join(f"{name} {_number(value)}" for name, value in advice.estimate.dropna().items())
    workings = {name: value if isinstance(value, str) else _number(value) for name, value in advice.workings.items()}
    if len(advice.ices_steps):  # they have a table of their own
        workings = {}
    steps = {
        "Last year's limit": _number(advice.previous),
        "Estimate": estimate or ("none: the fit failed" if len(advice.estimate) else ""),
        "Rule's workings": ", ".join(f"{name.replace('_', ' ')} {text}" for name, text in workings.items() if text),
        "Rule's value": _number(advice.rule_value) and f"{_number(advice.rule_value)} ({settings['rule']['kind']})",
        "Constraint": _BASES[advice.basis].format(**changes),
    }
    which = f", decision {advice.decision}" if advice.decision > 1 else ""
    if advice.effort is None or math.isfinite(advice.advice):
        print(f"Catch limit for {advice.year}{which}: {_number(advice.advice)} {advice.units}")
    else:
        del steps["Last year's limit"]
    if len(advice.by_fleet) > 1:
        say("By fleet: " + ", ".join(f"{name} {_number(part)}" for name, part in advice.by_fleet.items()))
    if advice.effort is not None:
        print(f"Effort for {advice.year}{which}: {_number(advice.effort)} times that of {settings['first_year'] - 1}")
    if advice.size_limit is not None:
        print(f"Size limit: {_number(advice.size_limit)}")
    print()
    for label, text in steps.items():
        if text:
            say(f"{label:<19}{text}", indent=2, hanging=21)


def _print_ices_steps(steps: "pd.DataFrame") -> None:
    print("\nICES's steps")
    for row in steps.itertuples():
        print(f"  {row.step:<{steps.step.str.len().max()}}  {_number(row.value) or 'none':>10}")


def _print_options(advice: "CatchAdvice") -> None:
    table = advice.catch_options.set_index("option")
    shares = {"ssb_change": "{:+.1%}", "limit_change": "{:+.1%}", "chance_below_b_lim": "{:.1%}"}
    written = _written(table).assign(
        **{name: table[name].map(form.format, na_action="ignore") for name, form in shares.items()}
    )
    print(f"\nCatch options for {advice.year} ({advice.units})")
    print_table(written.set_axis(["Catch", "F", "Next SSB", "SSB change", "Limit change", "Below Blim"], axis=1))


def _print_replay(decisions: "pd.DataFrame") -> None:
    quiet = ["failed_fit"] + (["decision"] if decisions.decision.max() == 1 else [])
    if decisions.advice.isna().all():  # the procedure sets no catch limit
        quiet += [name for name in decisions.columns if decisions[name].isna().all()]
    print(f"\nEach decision since {decisions.year.iloc[0]}")
    print_table(_written(decisions.drop(columns=quiet).rename(columns=lambda name: name.rpartition("/")[2])), False)


def _print_checks(advice: "CatchAdvice") -> None:
    from mse.study.advice.cautions import CATCH_TOLERANCE

    checks = advice.exceptional_circumstances
    widened = f" (that of the catch widened by {CATCH_TOLERANCE:.0%})" if (checks.series == "catch").any() else ""
    say(f"\nThe newer data, and the {100 * (advice.level or 0):g}% intervals that were simulated{widened}")
    print_table(_written(checks.round({"percentile": 1})), index=False)
    say(f"\nThe chance of at least one value outside its interval by {checks.year.max()}; ± Monte Carlo error")
    for row in advice.chances_so_far.itertuples():
        case = (
            "a false alarm, if the reference set is true"
            if row.set == "reference"
            else f"if {row.operating_model} is true"
        )
        say(f"{with_error(row.chance, row.mc_se):<16}{case}", indent=2, hanging=18)


def _written(table: "pd.DataFrame") -> "pd.DataFrame":
    return table.map(
        lambda value: (rounded(value) if math.isfinite(value) else "") if isinstance(value, float) else value
    )


COMMANDS = {"advise": advise, "reference-points": reference_points}
