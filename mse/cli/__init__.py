"""The `mse` command, and how it ends. The commands are imported in `main`, where an early Ctrl-C is caught."""

import _thread
import atexit
import gc
import io
import signal
import sys
import threading

from mse.core.errors import OUT_OF_MEMORY, MseError, is_out_of_memory

INTERRUPTED = 130


def main(arguments: list[str] | None = None) -> int:
    """Run a command, and give its exit status."""
    signals: list[int] = []
    try:
        if arguments is None:
            _own_the_process(signals)
        _run(arguments)
    except KeyboardInterrupt:
        return _interrupted()
    except SystemExit as stop:
        return _interrupted() if stop.code == INTERRUPTED else int(stop.code or 0)
    except Exception as error:
        if signals:  # a library that is interrupted as it loads raises an error of its own
            return _interrupted()
        if not (is_out_of_memory(error) or isinstance(error, MseError | OSError)):
            raise
        from mse.cli.layout import say

        say(f"Error: {OUT_OF_MEMORY if is_out_of_memory(error) else error}", stream=sys.stderr)
        return error.exit_status if isinstance(error, MseError) else 1
    return 0


def _run(arguments: list[str] | None) -> None:
    from mse.cli.commands import app
    from mse.cli.display import show_progress

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with show_progress():
        app(arguments, prog_name="mse")


def _own_the_process(signals: list[int]) -> None:
    """Note each Ctrl-C. SIGTERM keeps its default action, which ends even compiled code that never returns."""

    def stop(number: int, _: object) -> None:
        signals.append(number)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, stop)
    gc.set_threshold(50_000)  # imports and compiling make millions of objects, and few of them are garbage
    atexit.register(gc.freeze)  # the process need not sweep the libraries' objects as it ends
    sys.unraisablehook = _interrupt_again


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that lands in a finaliser, of which h5py has many."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def _interrupted() -> int:
    print("Interrupted. Earlier results are whole, and a rerun keeps all finished work.", file=sys.stderr)
    return INTERRUPTED
