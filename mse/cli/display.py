"""Progress and warnings, on standard error."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from mse.core import progress


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "Warning" if record.levelno >= logging.WARNING else "Note"
        print(f"{kind}: {record.getMessage()}", file=sys.stderr)  # whatever stderr is now, so that a bar stays below


@contextmanager
def show_progress() -> Iterator[None]:
    """Show long work while a command runs: as a bar on a terminal, and otherwise as a line."""
    handler, level, token = _Warnings(), progress.log.level, progress.display.set(_outermost)
    progress.log.setLevel(logging.INFO)
    progress.log.addHandler(handler)
    try:
        yield
    finally:
        progress.log.removeHandler(handler)
        progress.log.setLevel(level)
        progress.display.reset(token)


@contextmanager
def _outermost(description: str, total: float | None) -> Iterator[progress.Advance]:
    token = progress.display.set(progress.silent)  # the parts of this work need no bars of their own
    try:
        if sys.stderr.isatty():
            with _bar(description, total) as advance:
                yield advance
        else:
            print(f"{description}...", file=sys.stderr, flush=True)
            yield lambda amount: None
    finally:
        progress.display.reset(token)


@contextmanager
def _bar(description: str, total: float | None) -> Iterator[progress.Advance]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False, refresh_per_second=4) as bar:
        task = bar.add_task(description, total=total)
        yield lambda amount: bar.advance(task, amount)
        bar.update(task, total=1, completed=1)
