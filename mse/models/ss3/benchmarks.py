"""How SS3 set up its reference points, from `Forecast-report.sso`."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.models.ss3.at_age import Shape
from mse.models.ss3.files import FORECAST_REPORT, read_lines
from mse.models.ss3.report import Table


class Benchmarks(NamedTuple):
    pattern: Floats  # of F over the season, by season and fishing fleet. It adds up to 1
    spr_target: float | None


def read_benchmarks(file: Path | None, shape: Shape) -> tuple[Benchmarks, list[str]]:
    """With any warnings. Without SS3's pattern of F, it is that of the last year with a catch."""
    rows = [(line, text.split()) for line, text in enumerate(read_lines(file), 1)] if file else []
    start = next((line for line, words in rows if words and words[0].startswith("Bmark_relF")), None)
    series, warnings = shape.series, []
    if file and start and shape.has_benchmarks:
        numbers = [str(fleet.number) for fleet in shape.definitions.fleets]
        table = Table(file, "Bmark_relF", "", numbers, rows[start : start + len(shape.seasons)])
        pattern = np.column_stack([table.numbers(str(fleet.number)) for fleet in series.fleets])
        if len(pattern) < len(shape.seasons) or pattern.min() < 0 or not pattern.any():
            raise table.error("it does not have a row of F for each season")
        pattern = pattern if series.pope else pattern * shape.definitions.durations[:, None]
    else:
        fished = [row for row in series.years.history if series.f[row].any()]
        pattern = series.f[fished[-1]] if fished else np.ones(series.f.shape[1:])
        if pattern.size > 1 and shape.has_benchmarks:
            warnings.append(
                f"There is no pattern of F from {FORECAST_REPORT}, so reference points share F among fleets and "
                "seasons as the last year did. They may differ from SS3's. Add that file to the folder."
            )
    target = None
    for line, words in rows:
        if file and words[:1] == ["SPR_target"] and len(words) > 1 and target is None:
            table = Table(file, "SPR_target", "", ["label", "value"], [(line, words)])
            target = float(table.numbers("value")[0])
            table.refuse([not 0 < target < 1], "it is not between 0 and 1")
    return Benchmarks(pattern / pattern.sum(), target), warnings
