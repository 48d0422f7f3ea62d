"""The errors that a user is meant to read."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

OUT_OF_MEMORY = "There is too little memory. Use fewer replicates or workers, or free some. Finished work is kept."
# How the loader, the threads and the libraries' C++ report it.
_MEMORY_SIGNS = ("failed to map segment", "cannot allocate memory", "can't start new thread", "bad_alloc")


class MseError(Exception):
    """Work that could not be finished. The command line prints it without a traceback, and exits 1."""

    exit_status = 1


class InputError(MseError):
    """Bad input: the file, the place in it, the cause and the remedy. The command line exits 2."""

    exit_status = 2

    def __init__(self, cause: str, remedy: str = "", *, file: Path | str = "", place: str = "") -> None:
        super().__init__(cause)
        self.cause, self.remedy, self.file, self.place = cause, remedy, str(file), place

    def __str__(self) -> str:
        where = "".join(f"{part}: " for part in (self.file, self.place) if part)
        return f"{where}{self.cause.rstrip('.')}. {self.remedy}".rstrip()


@contextmanager
def located(file: Path | str, place: str = "") -> Iterator[None]:
    """Blame `file` for any input error that does not yet name a file."""
    try:
        yield
    except InputError as error:
        if not error.file:
            error.file = str(file)
            error.place = ", ".join(part for part in (place, error.place) if part)
        raise


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether an error, or one that led to it, came of a lack of memory."""
    if error is None or isinstance(error, MseError):
        return False
    if isinstance(error, MemoryError) or any(sign in str(error).lower() for sign in _MEMORY_SIGNS):
        return True
    return is_out_of_memory(error.__context__)


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or else the choices."""
    choices = {name.casefold(): name for name in known}
    if nearest := get_close_matches(word.casefold(), choices, n=1):
        return f"Did you mean '{choices[nearest[0]]}'?"
    names = list(choices.values())
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}." if names else "There are none."
