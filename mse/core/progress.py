"""Long work says how far it has come. Warnings go to the logger, and the command line shows both."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

log = logging.getLogger("mse")

Advance = Callable[[float], None]
Display = Callable[[str, float | None], AbstractContextManager[Advance]]


@contextmanager
def silent(description: str, total: float | None) -> Iterator[Advance]:
    yield lambda amount: None


display: ContextVar[Display] = ContextVar("display", default=silent)


def working(description: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """Announce some work, and give a function to call with each amount of `total` that is done."""
    return display.get()(description, total)
