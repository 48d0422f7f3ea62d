"""What `mse new` guesses from a Stock Synthesis run."""

from typing import Any

import numpy as np

from mse.core.model import Model
from mse.models.ss3.indices import OF_FISH, SPAWNING
from mse.models.ss3.records import Records

FEWEST_INDEX_VALUES = 5  # for a first rule to read it
MOST_INDICES = 3


def guesses(model: Model, records: Records) -> dict[str, Any]:
    """The names that `starter.jinja` reads. A run that cannot be imported is refused here."""
    data = model.declared_data()
    summary = model.fit(data).summary
    ongoing = model.ongoing(data)
    counts = {name: int(np.isfinite(data[name]).sum()) for name in ongoing}
    of_abundance = [name for name in ongoing if records.indices[name].sight.units in (*OF_FISH, SPAWNING)]
    long_enough = [name for name in of_abundance if counts[name] >= FEWEST_INDEX_VALUES]
    return {
        "first_year": data.first_year,
        "last_year": data.last_year,
        "catch": data.recent_median("catch"),
        "shares": model.fleet_shares(),
        "ongoing": ongoing,
        "indices": sorted(long_enough, key=lambda name: data.recent_median(f"{name}_se"))[:MOST_INDICES],
        "warnings": summary.warnings,
    }
