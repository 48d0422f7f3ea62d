"""Banking and borrowing: moving part of a catch limit from one year to the next."""

from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats
from mse.core.controls import Controls


class Bank:
    """The fleet uses its allowance as ICES assumes in its evaluations, which makes catches swing the most.

    It leaves a share of an odd year's limit for the next year, and borrows that share of an even year's from the next.
    """

    def __init__(self) -> None:
        self._borrowed: dict[int, Floats] = {}  # from the year after. What is banked is negative

    def allowed(self, controls: Controls, year: int, share: Floats | float) -> Controls:
        """What may be taken in `year`. A closed fishery takes nothing, and loses both its savings and its debt."""
        if controls.catch is None or not (self._borrowed or np.any(share)):
            return controls
        self._borrowed[year] = (-share if year % 2 else share) * controls.catch
        catch = controls.catch + self._borrowed[year] - self._borrowed.get(year - 1, 0.0)
        return replace(controls, catch=np.where(controls.catch > 0, np.maximum(catch, 0), 0))
