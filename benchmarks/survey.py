"""Survey indices, on simulated surveys the size of the North Sea's: bootstraps, the spatial key and reading."""

import math
import random
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, cpu_seconds, duration, usage
from mse.indices.survey import survey_index
from tests.indices.simulated_survey import COD, SAITHE, ExchangeFile, Sea

ONE_AREA = Sea(rows=8, columns=5, gradient=2)  # 80 hauls
WHOLE_SEA = Sea(rows=16, columns=12, gradient=2, otoliths=8)  # 384 hauls
REPLICATES = 500
MOST_SECONDS = 10


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield _haul_bootstrap(Path(folder))
        yield from _spatial_key(Path(folder))
        yield _long_file(Path(folder))


def _haul_bootstrap(folder: Path) -> Row:
    survey = ONE_AREA.survey(seed=1)
    file = survey.write(folder)
    ours = cpu_seconds(
        lambda: survey_index(file, species=COD, key="haul", bootstrap="stratified", replicates=REPLICATES)
    )
    plain = REPLICATES * cpu_seconds(lambda: _plain_replicate(survey, random.Random(1)))
    work = f"{REPLICATES} bootstrap replicates, haul key, 80 hauls, reading included"
    baseline = f"{duration(plain)} (Python loops, scaled from one replicate)"
    return Row(work, duration(ours), baseline, f"{plain / ours:.0f} x", f"under {MOST_SECONDS} s", ours < MOST_SECONDS)


def _plain_replicate(survey: ExchangeFile, rng: random.Random) -> dict[int, float]:
    """One stratified replicate with the haul key, in loops. It skips the fall-back to the area key."""
    rectangles, ages, catches = defaultdict(list), defaultdict(list), defaultdict(list)
    places = {row["HaulNo"]: (row["ShootLat"], 0.54 * row["ShootLong"]) for row in survey.rows["HH"]}
    for row in survey.rows["HH"]:
        rectangles[row["StatRec"]].append(row["HaulNo"])
    for row in survey.rows["CA"]:
        ages[row["HaulNo"], row["LngtClass"] // 50].append(row["AgeRings"])
    for row in survey.rows["HL"]:
        catches[row["HaulNo"]].append((row["LngtClass"] // 5, 2 * int(row["HLNoAtLngt"])))
    drawn = [haul for hauls in rectangles.values() for haul in rng.choices(hauls, k=len(hauls))]
    index: dict[int, float] = defaultdict(float)
    for haul in drawn:
        lenders = sorted(drawn, key=lambda other: math.dist(places[haul], places[other]))
        for group, fish in catches[haul]:
            found = next((ages[other, group] for other in lenders if ages[other, group]), [])
            for age in found:
                index[age] += fish / len(found) / len(drawn)
    return index


def _spatial_key(folder: Path) -> Iterator[Row]:
    file = WHOLE_SEA.survey(seed=1).write(folder)
    fit = cpu_seconds(lambda: survey_index(file, species=COD, key="spatial"), repeats=1)
    yield Row("spatial key, 384 hauls, 3 ages: choosing the smoothing and fitting", duration(fit))
    options = {"key": "spatial", "bootstrap": "stratified", "replicates": 100}
    both = cpu_seconds(lambda: survey_index(file, species=COD, **options), repeats=1)
    yield Row("the same, with 100 bootstrap replicates", duration(both))


def _long_file(folder: Path) -> Row:
    """Thirty years, with another species' rows beside each of cod."""
    survey = WHOLE_SEA.survey(seed=1)
    for kind in ("HL", "CA"):
        survey.rows[kind] += [row | {"ValidAphiaID": SAITHE} for row in survey.rows[kind]]
    text = "".join(survey.text().replace(",2020,", f",{year},") for year in range(1991, 2021))
    (folder / "long.csv").write_text(text, encoding="utf-8")
    code = f"from mse.indices.survey import survey_index; survey_index('long.csv', species={COD})"
    used = usage([sys.executable, "-c", code], folder)
    work = f"30 years of indices from {len(text.splitlines()):,} rows, start-up included"
    return Row(work, f"{duration(used.cpu)}, {used.megabytes:.0f} MB")
