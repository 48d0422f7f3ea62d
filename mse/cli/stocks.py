"""The commands on a workspace and its stocks."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli import options
from mse.cli.layout import say, say_each
from mse.cli.printing import print_json
from mse.core.progress import log


def init(folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")]) -> None:
    """Write the example workspace."""
    say(f"Wrote the examples to {mse.init(folder)}. From there, try: mse run toothfish")


def check(
    scenario: Annotated[str | None, Argument(help="By default, the whole workspace.")] = None,
    workspace: options.Workspace = None,
) -> None:
    """Validate files and data without running anything."""
    print(*(f"ok  {file}" for file in mse.check(scenario, workspace=workspace)), sep="\n")


def fit(
    model: options.Model,
    json: options.Json = False,
    draws: Annotated[Path | None, Option(metavar="DIR", help="Write the draws here, as CSV.")] = None,
    series: Annotated[Path | None, Option(metavar="FILE", help="Write the catch and indices here, as CSV.")] = None,
    workspace: options.Workspace = None,
) -> None:
    """Fit a stock's assessment, or find the fit in the cache."""
    table = mse.fit(model, workspace=workspace, draws=draws, series=series)
    about = table.attrs
    for warning in about["warnings"]:
        log.warning(warning)
    if json:
        print_json({"quantities": table.to_dict("index"), **about})
        return
    agreement = {each["name"]: each for each in about.get("agreement", ())}
    if agreement:
        print("The largest difference from the assessment's own results:")
        for name, each in agreement.items():
            say(f"{name:<20} {each['difference']:8.4%}  {each['where']}", indent=2, hanging=33)
    if table.lower.equals(table.upper):  # a single point, whose intervals would claim certainty
        table = table[["estimate"]]
    say(f"{model}: {about['method']}, with {'95%' if 'lower' in table else 'no'} intervals")
    for key, value in about["overrides"].items():
        say(f"{key} = {value}", indent=2)
    numbers = table.map(lambda value: f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}")
    for line, meaning in zip(
        numbers.to_string(index_names=False).splitlines(), ["", *about["meanings"].values()], strict=True
    ):
        say(f"{line}  {meaning}".rstrip(), hanging=len(line) + 2)
    say(
        ", ".join(
            f"{name} = {value if isinstance(value, int) else f'{value:.5g}'}"
            for name, value in about["diagnostics"].items()
            if name not in agreement
        )
    )
    if "kobe" in about:
        print("Kobe probabilities:", ", ".join(f"{name} {chance:.2f}" for name, chance in about["kobe"].items()))
    say_each(*about["notes"])
    if draws:
        print(f"Wrote the draws to {draws}", file=sys.stderr)
    if series:
        print(f"Wrote the catch and the indices to {series}", file=sys.stderr)


COMMANDS = {"init": init, "check": check, "fit": fit}
