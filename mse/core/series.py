"""What a model declares about each series of its data."""

from typing import Literal, NamedTuple

AXES = ("age", "length", "fleet")


class Axis(NamedTuple):
    """A dimension beyond replicate and year. Its `name` is age, length or fleet, and it has a label for each bin.

    Classes of length also have their `edges`, of which there is one more. With `plus`, the last class also holds all
    longer fish.
    """

    name: str
    labels: tuple[int | float | str, ...]
    edges: tuple[float, ...] = ()
    plus: bool = False


class Series(NamedTuple):
    """A series of the data, whether or not it has a history. With an `axis`, it is by replicate, year and bin.

    `delay` is added to a procedure's lag. So -1 is a survey made in the year of the assessment, and 1 a series that is
    ready a year after the catches.
    """

    kind: Literal["catch", "index", "at_age", "at_length", "effort", "biology"]
    axis: Axis | None = None
    delay: int = 0


def bins(axis: Axis | None) -> tuple[int, ...]:
    """What an axis adds to the shape of an array."""
    return (len(axis.labels),) if axis else ()
