"""The style that all figures share, and how they are saved.

matplotlib is imported only to draw, because a run that only prints its answer should not wait for it.
"""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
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
WINE = "#882255"  # from Paul Tol's muted colours
INK, GREY, FAINT = "#1f2933", "#66707a", "#e6e9ec"
TEXT, SMALL = 9.0, 8.0  # points
DPI = 160
FORMATS = ("png", "svg")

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
    return _write(path, images(figure, ["png"])["png"])


def save(figure: Figure, folder: Path, name: str) -> tuple[Path, ...]:
    """Write NAME.png and NAME.svg, and give their paths."""
    return save_images(images(figure), folder, name)


@styled
def images(figure: Figure, formats: Sequence[str] = FORMATS) -> dict[str, bytes]:
    """The content of a figure's files, by their format."""
    options: dict[str, dict[str, Any]] = {
        "png": {"dpi": DPI, "pil_kwargs": {"compress_level": 3}},
        "svg": {"metadata": {"Date": None, "Creator": None, "Type": None, "Format": None}},
    }
    drawn = {}
    for kind in formats:
        figure.savefig(content := io.BytesIO(), format=kind, **options[kind])
        drawn[kind] = content.getvalue()
    return drawn


def save_images(drawn: Mapping[str, bytes], folder: Path, name: str) -> tuple[Path, ...]:
    """Write a file for each format. A user's text in `name` must have passed `file_name`."""
    paths = {kind: folder / f"{name}.{kind}" for kind in drawn}
    is_own = {"png": _is_own_png, "svg": own_files.is_svg}
    output_folder.check_replaceable(folder.parent, {path: is_own[kind] for kind, path in paths.items()})
    return tuple(_write(path, drawn[kind]) for kind, path in paths.items())


def _is_own_png(path: Path) -> bool:
    return own_files.is_png(path, DPI)


def _write(path: Path, content: bytes) -> Path:
    with replacing(path) as temporary:
        temporary.write_bytes(content)
    return path
