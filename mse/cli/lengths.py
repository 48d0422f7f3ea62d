"""`mse lengths`."""

from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli import options, reading
from mse.cli.printing import print_json, print_table
from mse.cli.starting import pairs

_COLUMNS = {  # each one's heading and form
    "number": ("Fish", "{:,.0f}"),
    "mean_length": ("Lmean", "{:#.5g}"),
    "f": ("f", "{:.3f}"),
    "sl50": ("SL50", "{:#.4g}"),
    "sl95": ("SL95", "{:#.4g}"),
    "f_over_m": ("F/M", "{:.3f}"),
    "spr": ("SPR", "{:.3f}"),
}


def lengths(
    source: Annotated[str, Argument(metavar="SOURCE", help="A stock that has lengths, or a file of them.")],
    linf: Annotated[float | None, Option(metavar="LENGTH", help="Linf, in the unit of the lengths.")] = None,
    m_over_k: Annotated[float | None, Option(metavar="RATIO", help="M/K, for LB-SPR.")] = None,
    l50: Annotated[float | None, Option("--l50", metavar="LENGTH", help="At which half the fish are mature.")] = None,
    l95: Annotated[float | None, Option("--l95", metavar="LENGTH", help="At which 95% are.")] = None,
    cv: Annotated[float | None, Option("--cv", metavar="CV", help="Of Linf, for LB-SPR. By default 0.1.")] = None,
    lc: Annotated[float | None, Option(metavar="LENGTH", help="Lc, if not that of the last five years.")] = None,
    width: Annotated[float | None, Option(metavar="LENGTH", help="Of the classes, or of wider ones to make.")] = None,
    length_is: Annotated[str | None, Option(help="lower_edge or middle: what a class's length stands for.")] = None,
    plus_from: Annotated[float | None, Option(metavar="LENGTH", help="The class that holds all longer fish.")] = None,
    measurements: Annotated[bool, Option("--measurements", help="Each length is one fish.")] = False,
    layout: Annotated[
        str | None, Option(help="long (year, length, number), or wide (a column a year, or a class).")
    ] = None,
    column: Annotated[
        list[str] | None, Option(metavar="OURS=YOURS", help="Your name for a column. May be repeated.")
    ] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, if the file does not show it.")] = None,
    where: reading.Where = None,
    years: reading.Years = None,
    missing: reading.Missing = None,
    json: options.Json = False,
    workspace: options.Workspace = None,
) -> None:
    """Show each year's mean length, and its selectivity, F/M and SPR by LB-SPR."""
    found = mse.length_indicators(
        source,
        lc=lc,
        linf=linf,
        m_over_k=m_over_k,
        l50=l50,
        l95=l95,
        cv=cv,
        workspace=workspace,
        width=width,
        length_is=length_is,
        plus_from=plus_from,
        measurements=measurements or None,
        layout=layout,
        columns=pairs(column or [], "--column", "number=CANUM") or None,
        sheet=sheet,
        decimal=decimal,
        where=reading.conditions(where),
        years=years,
        missing=missing or None,
    )
    if json:
        print_json({"years": found.reset_index().to_dict("records"), **found.attrs})
        return
    written = found.apply(lambda column: column.map(_COLUMNS[column.name][1].format, na_action="ignore"))
    print_table(written.rename(columns=lambda name: _COLUMNS[name][0]))
    print("", *found.attrs["notes"], sep="\n")


COMMANDS = {"lengths": lengths}
