"""A run's length classes, its weights at length, and the chance of each length at each age."""

import numpy as np

from mse.core.arrays import Floats
from mse.models.ages.lengths import length_key
from mse.models.ss3.at_age import Shape, biology_at_age
from mse.models.ss3.population import FEMALE
from mse.models.ss3.report import Report, Table

KEYS = "AGE_LENGTH_KEY"
MEAN_SIZES = "MEAN_SIZE_TIMESERIES"
KEY_TOLERANCE = 0.02  # of its sum over lengths: SS3 may be told to drop the tails


class LengthKeys:
    """`weights` are by morph and length. Sub-seasons count from 1."""

    def __init__(self, report: Report, shape: Shape) -> None:
        self._report, self._shape = report, shape
        self.lower_edges, self.weights = _weights_at_length(report, shape)
        self._printed = _read_keys(report, shape, len(self.lower_edges))
        self.sub_seasons = max(len(self._printed), 2)
        self._sizes = report.table(MEAN_SIZES, "Morph") if MEAN_SIZES in report else None
        self._made: dict[int, Floats] = {}

    @property
    def middle(self) -> int:
        return self.sub_seasons // 2 + 1

    def at(self, sub_season: int) -> Floats:
        """By year, season, morph, age and length. It has a single year unless growth changes."""
        if len(self._printed) == 1:  # 3.24 prints only the middle one
            sub_season = self.middle
        if sub_season not in self._made:
            printed = self._printed[min(sub_season, len(self._printed)) - 1]
            self._made[sub_season] = self._by_year(printed, sub_season)
        return self._made[sub_season]

    def _by_year(self, printed: Floats, sub_season: int) -> Floats:
        if self._sizes is None:
            return printed[None]
        shape, sizes = self._shape, self._sizes
        rows = sizes.where("SubSeas", sub_season) if "SubSeas" in sizes else sizes.where("Beg/Mid", 1)
        means = shape.unless_zero(rows, {"Seas": shape.seasons, "Morph": shape.morphs})
        differs = (np.abs(means - means[shape.series.years.last_row])[..., :-1] > 0).any(axis=-1)
        if not differs.any():
            return printed[None]
        sd, middle = (biology_at_age(self._report, shape, column) for column in ("SD_Mid", "Len_Mid"))
        cv = np.broadcast_to(np.maximum(sd, 1e-9) / np.maximum(middle, 1e-9), means.shape)
        keys = np.repeat(printed[None], len(means), axis=0)
        keys[differs] = length_key(np.maximum(means[differs], 1e-9), cv[differs], self.lower_edges)
        return keys


def _weights_at_length(report: Report, shape: Shape) -> tuple[Floats, Floats]:
    biology, weights = report.table("BIOLOGY", "Len_lo"), []
    patterns = biology.whole("GP") if "GP" in biology else np.ones(len(biology.rows))
    biology.check_width(len(biology.rows[0][1]))
    lower_edges = biology.only(patterns == patterns[0]).numbers("Len_lo")
    for morph in shape.numbers.morphs:
        table = biology.only(patterns == (morph.pattern if "GP" in biology else 1))
        if table.whole("Bin").tolist() != list(range(1, len(lower_edges) + 1)):
            raise table.error(f"the length classes of growth pattern {morph.pattern} are not whole")
        weights.append(table.numbers("Wt_F" if morph.sex == FEMALE else "Wt_M"))
    if (np.diff(lower_edges) <= 0).any() or np.min(weights) < 0:
        raise biology.error("its lengths do not rise, or a weight is negative")
    return lower_edges, np.array(weights)


def _read_keys(report: Report, shape: Shape, classes: int) -> Floats:
    """By sub-season, season, morph, age and length."""
    ages, whole = shape.numbers.ages, report.empty(KEYS)
    blocks: dict[tuple[float, ...], Table] = {}
    block = None
    for line, words in report.lines(KEYS):
        if words[:1] == ["Seas:"]:
            place = dict(zip(words[::2], words[1::2], strict=False))
            name = tuple(whole.number(place.get(label, "1"), line) for label in ("Sub_Seas:", "Seas:", "Morph:"))
            blocks[name] = block = Table(report.file, KEYS, "", ["length", *map(str, range(ages))], [])
        elif block and words and words[0][0].isdigit():
            block.rows.append((line, words))
        elif block and words and words[0] not in ("#", "Age:", "mean", "sdsize"):
            break
    keys = []
    sub_seasons = sorted({name[0] for name in blocks}) or [1]
    for sub_season in sub_seasons if len(sub_seasons) == 1 else range(1, len(sub_seasons) + 1):
        for season in shape.seasons:
            for morph in shape.morphs:
                block = blocks.get((sub_season, season, morph), whole)
                where = f"the key of season {season}, sub-season {sub_season:g} and morph {morph}"
                if len(block.rows) != classes:
                    raise whole.error(f"{where} has {len(block.rows)} lengths, but BIOLOGY has {classes}")
                keys.append(key := block.by_bin(ages)[::-1].T)
                if not ((np.abs(key.sum(axis=1) - 1) < KEY_TOLERANCE) | (key.sum(axis=1) == 0)).all():
                    raise whole.error(f"{where} does not add up to 1")
    return np.reshape(keys, (len(sub_seasons), len(shape.seasons), len(shape.morphs), ages, classes))
