"""Exchange files for tests: small ones written row by row, and a seeded simulation of a survey with a known truth."""

from dataclasses import dataclass, field

import numpy as np
from scipy.stats import norm

COD, SAITHE = 126436, 126441
HAUL = {"Quarter": 1, "Country": "XX", "Ship": "SIM", "Gear": "GOV", "StNo": -9, "HaulNo": 1, "Year": 2020}
DEFAULTS = {
    "HH": HAUL
    | {"HaulDur": 60, "ShootLat": 56.2, "ShootLong": 0.5, "StatRec": "41F0", "HaulVal": "V", "DataType": "R"},
    "HL": HAUL | {"SubFactor": 1, "LngtCode": 1, "LngtClass": 30, "HLNoAtLngt": 1, "ValidAphiaID": COD},
    "CA": HAUL | {"LngtCode": 1, "LngtClass": 30, "AgeRings": 2, "CANoAtLngt": 1, "ValidAphiaID": COD},
}


@dataclass
class ExchangeFile:
    rows: dict = field(default_factory=lambda: {kind: [] for kind in DEFAULTS})

    def _add(self, kind, **cells):
        self.rows[kind].append(DEFAULTS[kind] | cells)
        return self

    def haul(self, haul, rectangle="41F0", **cells):
        return self._add("HH", HaulNo=haul, StatRec=rectangle, **cells)

    def measured(self, haul, length, fish=1, **cells):
        return self._add("HL", HaulNo=haul, LngtClass=length, HLNoAtLngt=fish, **cells)

    def aged(self, haul, length, age, fish=1, **cells):
        return self._add("CA", HaulNo=haul, LngtClass=length, AgeRings=age, CANoAtLngt=fish, **cells)

    def text(self):
        lines = []
        for kind, rows in self.rows.items():
            names = list(DEFAULTS[kind] | {name: None for row in rows for name in row})
            lines.append(",".join(["RecordType", *names]))
            lines.extend(",".join([kind, *(str(row.get(name, -9)) for name in names)]) for row in rows)
        return "\n".join(lines) + "\n"

    def write(self, folder):
        path = folder / "exchange.csv"
        path.write_text(self.text(), encoding="utf-8")
        return path


@dataclass(frozen=True)
class Sea:
    """Ages 1 to 3 overlap in length. To the north, the mix is older by `gradient` on the logit scale at each age.

    The southern half of the rectangles is area 1 and the northern half area 2. Longitudes start at 2°W, so that some
    rectangles, such as 41E8, look like numbers.
    """

    rows: int = 6
    columns: int = 4
    hauls: int = 2  # a rectangle
    fish: float = 60  # an hour
    patchiness: float = 0.5  # log-scale sd between hauls
    gradient: float = 0.0
    otoliths: int = 15  # a haul

    AGES = np.array([1, 2, 3])
    MEAN_CM = np.array([28, 36, 44])
    SD_CM = 5

    def rectangles(self):
        """Each one's name, south-west corner and area."""
        for row in range(self.rows):
            for west in range(-2, self.columns - 2):
                name = f"{41 + row}{'EFG'[west // 10 + 1]}{west % 10}"
                yield name, 56 + row / 2, west, 1 + (row >= self.rows / 2)

    def mix(self, latitude):
        north = (np.asarray(latitude)[..., None] - 56) / (self.rows / 2) - 0.5
        odds = np.exp(self.gradient * north * self.AGES) * [5, 3, 2]
        return odds / odds.sum(axis=-1, keepdims=True)

    def mean_age(self, latitude, cm):
        """Of the fish in one centimetre class."""
        odds = self.mix(latitude) * np.diff(norm.cdf([[cm], [cm + 1]], self.MEAN_CM, self.SD_CM), axis=0)
        return odds @ self.AGES / odds.sum(axis=-1)

    def survey(self, seed, abundance=None):
        """A simulated survey. `abundance` scales the fish in each year."""
        rng, file = np.random.default_rng(seed), ExchangeFile()
        for year, level in (abundance or {2020: 1}).items():
            stations = [rectangle for rectangle in self.rectangles() for _ in range(self.hauls)]
            for number, (name, south, west, _) in enumerate(stations):
                latitude, longitude = round(south + rng.random() / 2, 4), round(west + rng.random(), 4)
                file.haul(number, name, Year=year, HaulDur=30, ShootLat=latitude, ShootLong=longitude)
                patch = rng.lognormal(-(self.patchiness**2) / 2, self.patchiness)
                ages = rng.choice(self.AGES, rng.poisson(level * self.fish * patch / 2), p=self.mix(latitude))
                lengths = rng.normal(self.MEAN_CM[ages - 1], self.SD_CM).astype(int)
                for length, count in zip(*np.unique(lengths, return_counts=True), strict=True):
                    file.measured(number, length, count, Year=year)
                for length, age in zip(lengths[: self.otoliths], ages, strict=False):
                    file.aged(number, 10 * length + 5, age, Year=year, LngtCode=".")
        return file

    def write_design(self, folder):
        """The files of areas and their sizes, as keyword arguments."""
        areas, sizes = folder / "areas.csv", folder / "sizes.csv"
        areas.write_text("rectangle,area\n" + "".join(f"{name},{area}\n" for name, *_, area in self.rectangles()))
        sizes.write_text("area,area_km2\n1,30000\n2,10000\n")
        return {"areas": areas, "sizes": sizes}
