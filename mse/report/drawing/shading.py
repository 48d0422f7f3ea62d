"""The colours of table cells, on the page and in figures alike."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_hex

from mse.core.arrays import Floats
from mse.performance.criteria import Verdict

WHITE = "#ffffff"
LEAST_RANGE = 0.05  # of a share, or relative to other values: what earns the full range of colour
VERDICTS = {Verdict.MET: "#dcecf7", Verdict.TOO_CLOSE: "#fbf3c4", Verdict.NOT_MET: "#f8d9c2"}
SIGNS = {Verdict.MET: "✓", Verdict.TOO_CLOSE: "?", Verdict.NOT_MET: "✗"}

_BLUES = LinearSegmentedColormap.from_list("better", [WHITE, "#a9d2ec"])
_ORANGES = LinearSegmentedColormap.from_list("failure", [VERDICTS[Verdict.NOT_MET], "#ee9355"])


def shades(scores: Floats, is_share: bool) -> list[str]:
    """From white for the lowest score to blue for the highest, or paler if they hardly differ. NaN is white."""
    known = scores[np.isfinite(scores)]
    if not known.any():
        return [WHITE] * len(scores)
    scaled = (scores - known.min()) / max(np.ptp(known), LEAST_RANGE * (1 if is_share else np.abs(known).max()))
    return [to_hex(colour) for colour in _BLUES(np.nan_to_num(scaled))]


def failure_shade(depth: float) -> str:
    """From pale orange at 0 to deep orange at 1."""
    return to_hex(_ORANGES(float(depth)))
