"""The `mse` command: arguments, progress and error messages."""

import _thread
import atexit
import gc
import io
import sys
import threading
from importlib.metadata import version
from typing import Annotated

import typer

from mse.cli import advice, diagnosis, exporting, index_cpue, index_survey, runs, starting, stocks
from mse.cli.display import show_progress
from mse.core.errors import MseError

INTERRUPTED = 130

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for module in (stocks, starting, diagnosis, runs, exporting, advice):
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


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that lands in a finaliser, of which h5py has many."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def main(arguments: list[str] | None = None) -> int:
    """Run a command, and give its exit status."""
    if arguments is None:  # the process is the command's own
        atexit.register(gc.freeze)  # it need not sweep the libraries' objects as it ends
        sys.unraisablehook = _interrupt_again
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with show_progress():
            app(arguments, prog_name="mse")
    except MseError as error:
        print(f"Error: {error}", file=sys.stderr)
        return error.exit_status
    except OSError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except (KeyboardInterrupt, SystemExit) as stop:
        status = getattr(stop, "code", INTERRUPTED)
        if status == INTERRUPTED:
            print("Interrupted. Earlier results are whole, and a rerun keeps all finished work.", file=sys.stderr)
        return int(status or 0)
    return 0
