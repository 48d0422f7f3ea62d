"""Progress and warnings, on standard error."""

import logging
import math
import re
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING, Any

from mse.cli.layout import say
from mse.core import progress

if TYPE_CHECKING:
    from rich.progress import Progress, Task

NUMBERS = re.compile(r"\d[\d.]*(e[-+]\d+)?(,\s?\d[\d.]*)*")  # one, or a list
MOST_SUBJECTS = 3


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "Warning" if record.levelno >= logging.WARNING else "Note"
        say(f"{kind}: {record.getMessage()}", stream=sys.stderr)  # whatever stderr is now, so that a bar stays below


class _Repeats(logging.Filter):
    """Holds back a warning that differs from an earlier one only in its subject and its numbers."""

    def __init__(self) -> None:
        super().__init__()
        self.alike: dict[str, dict[str, str]] = {}  # what was said of each subject, by the wording

    def filter(self, record: logging.LogRecord) -> bool:
        subject, _, said = record.getMessage().partition(": ")
        if not said or record.levelno != logging.WARNING:
            return True
        subjects = self.alike.setdefault(NUMBERS.sub("#", said), {})
        if subject in subjects:
            return subjects[subject] != said
        subjects[subject] = said
        return len(subjects) == 1

    def summaries(self) -> Iterator[str]:
        for subjects in self.alike.values():
            (_, first), *rest = subjects.items()
            is_the_same = all(said == first for _, said in rest)
            if len(rest) == 1 and not is_the_same:
                yield ": ".join(rest[0])
            elif rest:
                names = "; ".join(subject for subject, _ in rest[:MOST_SUBJECTS])
                names += f"; and {len(rest) - MOST_SUBJECTS} more" if len(rest) > MOST_SUBJECTS else ""
                how = "" if is_the_same else ", with other numbers,"
                yield f"“{textwrap.shorten(first, 50, placeholder='…')}” also holds{how} for {names}."


@contextmanager
def summing_up_repeats() -> Iterator[None]:
    """Give each warning of a run once, and at the end say what else it holds for."""
    progress.log.addFilter(repeats := _Repeats())
    try:
        yield
    finally:
        progress.log.removeFilter(repeats)
        for text in repeats.summaries():
            progress.log.warning(text)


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
        print(f"{description}...", file=sys.stderr, flush=True)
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
