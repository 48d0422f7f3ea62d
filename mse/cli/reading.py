"""The options that say how a table is to be read."""

from typing import Annotated

from typer import Option

from mse.core.errors import InputError

Where = Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="Keep only such rows. May be repeated.")]
Years = Annotated[tuple[int, int] | None, Option(metavar="FIRST LAST", help="Keep only the rows of these years.")]
Missing = Annotated[list[str] | None, Option(metavar="CODE", help="A code for no value. May be repeated.")]
Layout = Annotated[str | None, Option(help="long (columns variable and value), or wide (years across the top).")]


def conditions(pairs: list[str] | None) -> dict[str, list[str]] | None:
    """The values that --where gives for each column."""
    found: dict[str, list[str]] = {}
    for pair in pairs or ():
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise InputError(f"--where {pair!r:.60} is not understood", "Write it as --where Stock=hake.")
        found.setdefault(name, []).append(value)
    return found or None
