"""The commands for starting on a stock of one's own."""

import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import mse
from mse.cli import options, reading
from mse.cli.layout import say, terminal_width
from mse.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

WIDTH = 110  # of a list, unless the terminal is narrower


def new(
    name: Annotated[str, Argument(metavar="NAME", help="What to call the stock.")],
    data: Annotated[
        list[str] | None,
        Option(
            metavar="FILE",
            help="CSV, .xlsx, or a SAM or SS3 folder. May be repeated; for JABBA, as catch=FILE, cpue=FILE, se=FILE.",
        ),
    ] = None,
    model: Annotated[
        str,
        Option(
            metavar="FAMILY",
            help="production, age_structured, catch_at_age, ss3, catch_survey, pelagic or life_history.",
        ),
    ] = "production",
    column: Annotated[
        list[str] | None, Option(metavar="OURS=YOURS", help="Your name for a column. May be repeated.")
    ] = None,
    index: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="An abundance index, if not every other column. May be repeated."),
    ] = None,
    sheet: Annotated[
        list[str] | None, Option(help="The sheet of a workbook. May be repeated, for each --data.")
    ] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, if the file does not show it.")] = None,
    where: reading.Where = None,
    years: reading.Years = None,
    missing: reading.Missing = None,
    layout: reading.Layout = None,
    units: Annotated[str | None, Option(help="The units of the catch, for labels.")] = None,
    lengths: Annotated[str | None, Option(metavar="FILE", help="The lengths of the catch, by year.")] = None,
    lengths_key: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="How to read them, as layout=wide. May be repeated.")
    ] = None,
    linf: Annotated[float | None, Option(help="For life_history: the Linf of the growth curve.")] = None,
    k: Annotated[float | None, Option(help="For life_history: the k of the growth curve.")] = None,
    m: Annotated[float | None, Option(help="For life_history: natural mortality, a year.")] = None,
    l50: Annotated[float | None, Option(help="For life_history: the length at which half are mature.")] = None,
    sl50: Annotated[float | None, Option(help="For life_history: the length at which half are caught.")] = None,
    workspace: options.Workspace = None,
) -> None:
    """Write a stock, some procedures and a scenario for your own data."""
    from mse.study.workspace.new_study import guesses

    tables: Any = _data(data) if data else None
    numbers = {"linf": linf, "k": k, "m": m, "l50": l50, "sl50": sl50}
    files = mse.new(
        name,
        data=_with_sheets(tables, sheet) if tables and sheet and len(sheet) > 1 else tables,
        model=model,
        lengths=_lengths(lengths, lengths_key or []),
        life_history={key: value for key, value in numbers.items() if value is not None},
        columns=pairs(column or [], "--column", "catch=Landings"),
        sheet=sheet[0] if sheet and len(sheet) == 1 else None,
        decimal=decimal,
        where=reading.conditions(where),
        years=years,
        missing=missing or None,
        layout=layout,
        units=units,
        indices=index or (),
        workspace=workspace,
    )
    for file in files:
        print(f"Wrote {file}")
        for number, line in guesses(file.read_text(encoding="utf-8")):
            say(f"line {number}: {line}", indent=2)
    print("\nEach line above is a guess to review. Then try:")
    print(*(f"  mse {command} {name}" for command in ("fit", "run", "tune")), sep="\n")


def _data(given: list[str]) -> str | list[str] | dict[str, str]:
    if any("=" in each and not Path(each).exists() for each in given):
        return pairs(given, "--data", "catch=catch.csv --data cpue=cpue.csv")
    return given if len(given) > 1 else given[0]


def _lengths(file: str | None, keys: list[str]) -> dict[str, Any] | None:
    from mse.study.workspace.overrides import with_key

    if file is None and keys:
        raise InputError("--lengths-key has no file to read", "Add --lengths FILE.")
    table: dict[str, Any] = {"file": file}
    for key, value in pairs(keys, "--lengths-key", "layout=wide").items():
        table = with_key(table, key, value)
    return table if file else None


def _with_sheets(data: str | list[str] | dict[str, str], sheets: list[str]) -> list[Any] | dict[str, Any]:
    """Each file with its own sheet, or one workbook with each of several."""
    files = [data] * len(sheets) if isinstance(data, str) else list(data.values() if isinstance(data, dict) else data)
    if len(files) != len(sheets):
        raise InputError(f"there are {len(files)} files and {len(sheets)} sheets", "Give one --sheet for each --data.")
    tables = [{"file": file, "sheet": sheet} for file, sheet in zip(files, sheets, strict=True)]
    return dict(zip(data, tables, strict=True)) if isinstance(data, dict) else tables


def pairs(given: list[str], option: str, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for each in given:
        name, _, value = (part.strip() for part in each.partition("="))
        if not (name and value) or name in found:
            cause = f"names {name} twice" if name in found else "is not understood"
            raise InputError(f"{option} {each!r:.60} {cause}", f"Write it as {option} {example}.")
        found[name] = value
    return found


def list_(
    topic: Annotated[
        str | None, Argument(help="rules, constraints, estimators, statistics, quantities, or a name. By default, all.")
    ] = None,
    model: Annotated[str | None, Argument(metavar="[MODEL]", help="A stock, after the topic `procedures`.")] = None,
    workspace: options.Workspace = None,
) -> None:
    """Show the rules, estimators and statistics. `mse list procedures MODEL` shows which a stock's data support."""
    if (topic == "procedures") != (model is not None):
        cause = "only the topic `procedures` takes a stock" if model else "the topic `procedures` needs a stock"
        raise InputError(cause, "Write: mse list procedures MODEL.")
    if model is not None:
        _print_supported(mse.procedures_for(model, workspace=workspace))
        return
    for group, named in mse.catalogue(topic).groupby("group", sort=False):
        print(group.upper())
        for name, rows in named.groupby("name", sort=False):
            print(_filled("  ", f"{name}: {rows.description.iloc[0]}", 4))
            for row in rows[rows.parameter != ""].itertuples():
                default = {"": "", "required": " (required)"}.get(row.default, f" = {row.default}")
                say(f"{row.parameter + default:<34} {row.allowed}", indent=6, hanging=41)
        print()


def _filled(start: str, text: str, hanging: int) -> str:
    width = min(terminal_width(sys.stdout) or WIDTH, WIDTH)
    return textwrap.fill(text, max(width, 2 * hanging), initial_indent=start, subsequent_indent=" " * hanging)


def _print_supported(rules: "pd.DataFrame") -> None:
    groups = {
        (True, True): "These can be simulated, and can give advice",
        (True, False): "These can give advice, but cannot be simulated",
        (False, True): "These can be simulated, but cannot give advice",
        (False, False): "These need more",
    }
    for (advice, simulation), heading in groups.items():
        rows = rules[(rules.advice == advice) & (rules.simulation == simulation)]
        if len(rows):
            print(heading)
            for name, row in rows.iterrows():
                parts = {"Needs": row["lacking"], "Estimator:": row["estimators"], "Give it": row["keys"]}
                text = " ".join(f"{label} {words}." for label, words in parts.items() if words)
                start = f"  {name:<17} "
                print(_filled(start, text, 20) or start.rstrip())
            print()


COMMANDS = {"new": new, "list": list_}
