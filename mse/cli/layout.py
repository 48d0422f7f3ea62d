"""Text and tables that fit the terminal's width."""

import os
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence
from typing import TextIO

GAP = 2  # between columns
WIDEST_HEADING = 18  # beyond which a heading may take several lines


def terminal_width(stream: TextIO) -> int | None:
    """None for a file or a pipe, unless COLUMNS is set."""
    return shutil.get_terminal_size().columns if stream.isatty() or "COLUMNS" in os.environ else None


def say(text: str, indent: int = 0, stream: TextIO | None = None, hanging: int | None = None) -> None:
    """A paragraph, broken between words. A path or a name stays whole, so that it can be copied.

    Lines after the first are indented by `hanging`, or else twice as far as the first.
    """
    stream, margin = stream or sys.stdout, " " * indent
    if not (width := terminal_width(stream)):
        print(margin + text, file=stream)
        return
    for line in text.replace(" ± ", "\0±\0").split("\n"):  # a value stays with its error
        filled = textwrap.fill(
            line,
            width,
            initial_indent=margin,
            subsequent_indent=" " * (2 * indent if hanging is None else min(hanging, width * 2 // 3)),
            break_long_words=False,
            break_on_hyphens=False,
        )
        print(filled.replace("\0", " "), file=stream)


def say_each(*texts: str, stream: TextIO | None = None) -> None:
    for text in texts:
        say(text, stream=stream)


def print_in_blocks(corner: str, names: Sequence[str], columns: Mapping[str, Sequence[str]], width: int) -> None:
    """A table, in as many blocks of columns as the width needs. Each block repeats the rows' names."""
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    left = min(max(map(cell_len, [corner, *names])), width // 2)
    blocks: list[dict[str, int]] = [{}]
    for heading, cells in columns.items():
        least = max([min(cell_len(heading), WIDEST_HEADING), *map(cell_len, [*heading.split(), *cells])])
        room = min(least, width - left - GAP)
        if left + sum(each + GAP for each in (*blocks[-1].values(), room)) > width:
            blocks.append({})
        blocks[-1][heading] = room
    console = Console(width=width, color_system=None)
    for place, block in enumerate(blocks):
        table = Table(box=None, padding=(0, 0, 0, GAP), pad_edge=False)
        table.add_column(Text(corner), max_width=left, overflow="fold")
        for heading, room in block.items():
            table.add_column(Text(heading), max_width=room, overflow="fold", justify="right")
        for row, name in enumerate(names):
            table.add_row(Text(name), *(Text(columns[heading][row]) for heading in block))
        if place:
            print()
        for line in console.render_lines(table, pad=False):
            print("".join(segment.text for segment in line).rstrip())
