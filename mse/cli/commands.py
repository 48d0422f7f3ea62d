"""The commands, gathered under one program."""

from importlib.metadata import version
from typing import Annotated

import typer

from mse.cli import advice, diagnosis, exporting, index_cpue, index_survey, lengths, runs, starting, stocks

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for module in (stocks, starting, lengths, diagnosis, runs, exporting, advice):
    for name, command in module.COMMANDS.items():
        app.command(name)(command)

index = typer.Typer(no_args_is_help=True, help="Make an abundance index, in the columns that `mse fit` reads.")
index.command()(index_cpue.cpue)
index.command()(index_survey.survey)
app.add_typer(index, name="index")


def _print_version(asked: bool) -> None:
    if asked:
        print(version("fisheries-mse"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Management strategy evaluation for fisheries. Start with `mse init DIR`, then `mse run toothfish` in DIR."""
