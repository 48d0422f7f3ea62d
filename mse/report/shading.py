"""The colours of table cells, on the page and in figures alike."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_hex

from mse.core.arrays import Floats
from mse.performance.criteria import Verdict

WHITE = "#ffffff"
VERDICTS = {Verdict.MET: "#dcecf7", Verdict.TOO_CLOSE: "#fbf3c4", Verdict.NOT_MET: "#f8d9c2"}
SIGNS = {Verdict.MET: "✓", Verdict.TOO_CLOSE: "?", Verdict.NOT_MET: "✗"}

_BLUES = LinearSegmentedColormap.from_list("better", [WHITE, "#a9d2ec"])
_ORANGES = LinearSegmentedColormap.from_list("failure", [VERDICTS[Verdict.NOT_MET], "#ee9355"])


def shades(scores: Floats) -> list[str]:
    """From white for the lowest score to blue for the highest. NaN is white, and so are scores that are all alike."""
    known = scores[np.isfinite(scores)]
    scaled = (scores - known.min()) / np.ptp(known) if known.size and np.ptp(known) else np.zeros_like(scores)
    return [to_hex(colour) for colour in _BLUES(np.nan_to_num(scaled))]


def failure_shade(depth: float) -> str:
    """From pale orange at 0 to deep orange at 1."""
    return to_hex(_ORANGES(float(depth)))
