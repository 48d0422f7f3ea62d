"""Fitting text of any length into the room that a figure has for it. Widths are in inches, and sizes in points."""

import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import cache

from mse.report.drawing.style import TEXT, styled

BOLD = 1.14  # how much wider bold type is


@cache
@styled
def _advance(character: str) -> float:
    """A character's width in ems. Scripts that our font lacks are drawn by the reader's, at most an em wide."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    if ord(character) >= 0x530 and unicodedata.category(character).startswith(("L", "So")):
        return 1.05
    font = FontProperties(family="DejaVu Sans", size=100)
    between, alone = (text_to_path.get_text_width_height_descent(s, font, False)[0] for s in (f"|{character}|", "||"))
    return (between - alone) / 100


def width(text: str, size: float = TEXT) -> float:
    """The width of the longest line."""
    return max(sum(map(_advance, line)) for line in text.split("\n")) * size / 72


def height(text: str, size: float = TEXT) -> float:
    return (text.count("\n") + 1) * size * 1.25 / 72 if text else 0.0


def printable(text: str) -> str:
    """Text on one line, without the control characters that an SVG file may not hold."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]", " ", text)


def wrap(text: str, room: float, size: float = TEXT, most_lines: int = 99) -> str:
    """Break text into lines that fit. Text that would need more than `most_lines` loses its middle."""
    text = printable(text)
    lines, kept = _lines(text, room, size), len(text)
    while len(lines) > most_lines and kept > 4:
        kept = min(kept - 2, kept * (most_lines + 1) // len(lines))
        lines = _lines(elide(text, kept), room, size)
    return "\n".join(lines)


def _lines(text: str, room: float, size: float) -> list[str]:
    """`textwrap` counts characters, so it is given fewer to a line until the widest line fits."""
    if width(text, size) <= room:
        return [text.strip()]
    for columns in range(int(len(text) * room / width(text, size)), 1, -1):
        lines = textwrap.wrap(text, columns)
        if width("\n".join(lines), size) <= room:
            return lines
    return textwrap.wrap(text, 1)


def elide(text: str, most: int) -> str:
    """At most so many characters: the start and the end, where names tend to differ."""
    return text if len(text) <= most else f"{text[: (most - 1) // 2]}…{text[-(most // 2) :]}"


def shortened(names: Sequence[str], most: int) -> list[str]:
    """Names cut to length. Those that would then look alike are numbered by their place in the list."""
    cut = [elide(printable(name), most) for name in names]
    counts = Counter(cut)
    return [f"{name} #{place}" if counts[name] > 1 else name for place, name in enumerate(cut, 1)]


def tick(value: float, _position: object = None) -> str:
    """A number on an axis, in at most about seven characters."""
    if abs(value) < 1e-12:
        return "0"
    scale, suffix = next(((s, x) for s, x in ((1e12, "T"), (1e9, "G"), (1e6, "M")) if abs(value) >= s), (1, ""))
    return f"{value / scale:,.6g}{suffix}".replace("-", "−")
