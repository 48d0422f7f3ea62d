"""The style that all figures share, and how they are saved.

matplotlib is imported only to draw, because a run that only prints its answer should not wait for it.
"""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from mse.core.files import replacing
from mse.study.results import output_folder, own_files

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PINK, AMBER, SKY, YELLOW = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#f0e442",
)
INK, GREY, FAINT = "#1f2933", "#66707a", "#e6e9ec"
TEXT, SMALL = 9.0, 8.0  # points
DPI = 160

_SETTINGS: Any = {
    "font.family": ["sans-serif"],
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": TEXT,
    "text.color": INK,
    "text.parse_math": False,  # users' names stay text
    "text.usetex": False,
    "text.hinting": "no_hinting",  # faster, and text is as wide in a PNG as in an SVG
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": TEXT,
    "axes.titlelocation": "left",
    "axes.titlepad": 5,
    "axes.titley": 1.0,
    "axes.axisbelow": True,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": SMALL,
    "lines.linewidth": 1.5,
    "lines.markersize": 5,
    "savefig.bbox": "standard",
    "svg.fonttype": "none",  # text can be searched and edited
    "svg.hashsalt": "mse",  # the same figure gives the same file
    **{
        f"{axis}tick.{key}": value
        for axis in "xy"
        for key, value in {"labelsize": SMALL, "color": GREY, "labelcolor": INK, "major.size": 2.5}.items()
    },
}

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")


@contextmanager
def house_style() -> Iterator[None]:
    """Our settings, for the length of a block. The caller's own are left as they were."""
    from matplotlib import rc_context

    with rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def styled(draw: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """Make a function draw in the house style."""

    @wraps(draw)
    def in_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Drawn:
        with house_style():
            return draw(*args, **kwargs)

    return in_style


def year_axis(axes: Axes, most: int = 5) -> None:
    """Whole years along the bottom, with no thousands separator."""
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    axes.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))


def save_png(figure: Figure, path: Path) -> Path:
    """Write a PNG file whole, or not at all. It replaces no picture but one of ours."""
    own_files.check_replaceable(path, _is_own_png)
    return _write_png(figure, path)


def _is_own_png(path: Path) -> bool:
    return own_files.is_png(path, DPI)


@styled
def _write_png(figure: Figure, path: Path) -> Path:
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=DPI, pil_kwargs={"compress_level": 3})
    return path


@styled
def save(figure: Figure, folder: Path, name: str) -> tuple[Path, Path]:
    """Write NAME.png and NAME.svg, and give their paths. A user's text in `name` must have passed `file_name`."""
    png, vector = folder / f"{name}.png", folder / f"{name}.svg"
    output_folder.check_replaceable(folder.parent, {png: _is_own_png, vector: own_files.is_svg})
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None})
    with replacing(vector) as temporary:
        temporary.write_bytes(drawing.getvalue())
    return _write_png(figure, png), vector
