"""Progress and warnings, on standard error."""

import logging
import math
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING, Any

from mse.cli.layout import say
from mse.core import progress

if TYPE_CHECKING:
    from rich.progress import Progress, Task


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "Warning" if record.levelno >= logging.WARNING else "Note"
        say(f"{kind}: {record.getMessage()}", stream=sys.stderr)  # whatever stderr is now, so that a bar stays below


class _Repeats(logging.Filter):
    """Holds back the warnings that have a subject, so that those which are alike can be given as one."""

    def __init__(self) -> None:
        super().__init__()
        self.held: list[str] = []
        self.seen: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        text = record.getMessage()
        if record.levelno != logging.WARNING or ": " not in text or hasattr(record, "is_summed_up"):
            return True
        if text not in self.seen:
            self.seen.add(text)
            self.held.append(text)
        return False

    def release(self) -> None:
        if self.held:
            from mse.report.content.words import summed_up

            held, self.held = self.held, []
            for text in summed_up(held):
                progress.log.warning(text, extra={"is_summed_up": True})


@contextmanager
def summing_up_repeats() -> Iterator[None]:
    """Give each warning of a run once, with all that it holds for, before the next piece of work begins."""
    repeats, shown = _Repeats(), progress.display.get()

    def after_warnings(description: str, total: float | None) -> AbstractContextManager[progress.Advance]:
        repeats.release()
        return shown(description, total)

    progress.log.addFilter(repeats)
    try:
        with _parts_shown_by(after_warnings):
            yield
    finally:
        progress.log.removeFilter(repeats)
        repeats.release()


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
    """On a terminal, each part of the work has a bar beneath that of the whole, while it lasts."""
    if sys.stderr.isatty():
        with _bars() as bars, _parts_shown_by(partial(_bar, bars, False)), _bar(bars, True, description, total) as done:
            yield done
    else:
        say(f"{description}...", stream=sys.stderr)
        with _parts_shown_by(progress.silent):
            yield lambda amount: None


@contextmanager
def _parts_shown_by(display: progress.Display) -> Iterator[None]:
    token = progress.display.set(display)
    try:
        yield
    finally:
        progress.display.reset(token)


def _bars() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    class TimeLeft(TextColumn):
        def render(self, task: "Task") -> Any:
            done, spent = task.completed, task.elapsed or 0
            if not task.total or not 0 < done < task.total:
                return ""
            left = task.fields["done_at"] * task.total / done - spent  # at the pace so far
            return f"about {timedelta(seconds=math.ceil(left))} left" if left > 0 else ""

    columns = (TextColumn("{task.description}", markup=False), BarColumn(20), TaskProgressColumn(), TimeElapsedColumn())
    return Progress(*columns, TimeLeft(""), console=Console(stderr=True), redirect_stdout=False, refresh_per_second=4)


@contextmanager
def _bar(bars: "Progress", stays: bool, description: str, total: float | None) -> Iterator[progress.Advance]:
    """A total may be a guess, so the bar is not full until the work ends. A lone step has no progress to show."""
    number = bars.add_task(description if stays else f"  {description}", total=None if total == 1 else total, done_at=0)
    task = next(task for task in bars.tasks if task.id == number)

    def advance(amount: float) -> None:
        bars.update(number, completed=min(task.completed + amount, 0.99 * (total or 0)), done_at=task.elapsed)

    try:
        yield advance
        bars.update(number, total=1, completed=1)
    finally:
        if not stays:
            bars.remove_task(number)
