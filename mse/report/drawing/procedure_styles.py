"""How each procedure is named and drawn: the same in every figure, table and chart."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from mse.report.drawing.lettering import printable, shortened
from mse.report.drawing.style import AMBER, BLUE, GREEN, ORANGE, PINK, SKY, WINE
from mse.study.results.schema import Inputs, ProcedureInputs

if TYPE_CHECKING:
    from matplotlib.lines import Line2D

LONGEST_NAME = 36  # characters, in a figure
NO_FISHING = "no fishing"
YARDSTICKS = {
    NO_FISHING: "takes no catch",
    "perfect": "knows the true stock",
    "shortcut": "sees the true stock plus noise, in place of an assessment",
}


class Shape(NamedTuple):
    """A marker, as matplotlib names it, and as an SVG path in a box from -6 to 6."""

    marker: str
    path: str


# The two lengths have no common factor, so 56 procedures differ, and neighbours differ in both.
COLOURS = (BLUE, ORANGE, GREEN, PINK, AMBER, SKY, "#332288")
SHAPES = (
    Shape("o", "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0z"),
    Shape("s", "M-4.5-4.5h9v9h-9z"),
    Shape("^", "M0-5l5 10h-10z"),
    Shape("D", "M0-5.5l5.5 5.5-5.5 5.5-5.5-5.5z"),
    Shape("v", "M0 5l5-10h-10z"),
    Shape("P", "M-2-5h4v3h3v4h-3v3h-4v-3h-3v-4h3z"),
    Shape("X", "M0-2.5l2.5-2.5 2.5 2.5-2.5 2.5 2.5 2.5-2.5 2.5-2.5-2.5-2.5 2.5-2.5-2.5 2.5-2.5-2.5-2.5 2.5-2.5z"),
    Shape("<", "M-5 0l10-5v10z"),
)


@dataclass(frozen=True)
class ProcedureStyle:
    """A procedure's labels, colour and marker.

    `yardstick` is empty for a candidate. Otherwise it says why the procedure is only a benchmark, such as "no fishing"
    or "perfect", and the procedure is drawn hollow and dashed.
    """

    name: str
    label: str
    short: str
    colour: str
    shape: Shape
    yardstick: str = ""

    @property
    def point(self) -> dict[str, Any]:
        """matplotlib's settings for its marker."""
        face = "white" if self.yardstick else self.colour
        return {"color": self.colour, "marker": self.shape.marker, "markerfacecolor": face, "markeredgewidth": 1.1}

    @property
    def line(self) -> dict[str, Any]:
        """matplotlib's settings for its line, with the marker."""
        return self.point | {"linestyle": "--" if self.yardstick else "-"}

    def handle(self, line: bool = True) -> "Line2D":
        """Its entry in a key."""
        from matplotlib.lines import Line2D

        return Line2D([], [], label=self.short, **(self.line if line else self.point | {"linestyle": ""}))


def styles_of(inputs: Inputs, titles: Mapping[str, str], levels: Mapping[str, str]) -> dict[str, ProcedureStyle]:
    """The style of each name in `titles`. Two labels that would read alike keep their names too.

    In a figure, those go by their names alone, and the cells of a grid by their `levels` if their titles are too long.
    """
    brief = levels if any(len(titles[name]) > LONGEST_NAME for name in levels) else {}
    kinds = {each.name: each.estimator if each.reads_truth else "" for each in inputs.tunings}
    kinds |= {each.name: _yardstick(each) for each in inputs.procedures}
    labels = {name: _tagged(printable(title), kinds[name]) for name, title in titles.items()}
    counts, styles, number = Counter(labels.values()), {}, 0
    alike = {name: name for name, label in labels.items() if counts[label] > 1}
    shorts = shortened([*{**titles, **brief, **alike}.values()], LONGEST_NAME)
    for (name, label), short in zip(labels.items(), shorts, strict=True):
        kind, colour, shape = kinds[name], WINE, SHAPES[0]
        if name in alike:
            label += f" [{printable(name)}]"
        if kind != NO_FISHING:
            colour, shape, number = COLOURS[number % len(COLOURS)], SHAPES[number % len(SHAPES)], number + 1
        styles[name] = ProcedureStyle(name, label, _tagged(short, kind), colour, shape, kind)
    return styles


def _tagged(title: str, kind: str) -> str:
    """With the way in which it reads the truth, unless it says so already."""
    return title if kind == NO_FISHING or kind in title.lower() else f"{title} ({kind})"


def _yardstick(procedure: ProcedureInputs) -> str:
    if all(map(_is_closed_at_once, procedure.settings.values())):
        return NO_FISHING
    return procedure.estimator if procedure.reads_truth else ""


def _is_closed_at_once(settings: Mapping[str, Any]) -> bool:
    """Where closures are constrained, a rule of zero only lowers the limit as far as it may."""
    has_floor = any(key in settings for key in ("max_change", "max_down", "min_catch"))
    is_held_up = has_floor and settings.get("closures") == "constrained"
    return settings["rule"] == {"kind": "constant_catch", "catch": 0} and not is_held_up


def yardstick_meaning(kind: str) -> str:
    return YARDSTICKS.get(kind, "reads the true stock")


def explain_yardsticks(styles: Sequence[ProcedureStyle]) -> str:
    """A sentence on the kinds of yardstick among some procedures, if there are any."""
    kinds = dict.fromkeys(style.yardstick for style in styles if style.yardstick)
    meanings = "; ".join(f"“{kind}” {yardstick_meaning(kind)}" for kind in kinds)
    return f"Yardsticks, not candidates: {meanings}." if kinds else ""
