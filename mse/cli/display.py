"""Progress and warnings, on standard error."""

import logging
import re
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager

from mse.cli.layout import say
from mse.core import progress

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
