"""A rule for crab, modelled on Alaska's regulation 5 AAC 35.507. It is not the State's official advice."""

import numpy as np

from mse.core.arrays import Floats
from mse.core.management import Needs, Now, Rule
from mse.core.settings import NonNegative, Positive, Share
from mse.core.wording import number, percent


class Kodiak(Rule):
    """Closed below a `threshold` of mature crab; otherwise a stepped rate on those that moult, capped by legal crab."""

    threshold: NonNegative
    rate: NonNegative = 0.1
    high_rate: NonNegative = 0.2
    high_above: NonNegative = 2  # times the threshold
    post_recruit_share: Share = 0.15  # of the post-recruits, counted among the crab that moult
    legal_cap: NonNegative = 0.3
    min_pounds: NonNegative = 100_000
    pounds_per_crab: Positive = 2.2

    def needs(self, estimated: bool) -> Needs:
        return Needs(quantities=("biomass", "mature", "post_recruit"))

    def in_words(self, units: str) -> str:
        return (
            f"Closes below {number(self.threshold)} mature crab, or if the limit would be under "
            f"{number(self.min_pounds)} lb. Otherwise takes {percent(self.rate)} of moulting crab "
            f"({percent(self.high_rate)} when abundant), up to {percent(self.legal_cap)} of legal crab."
        )

    def __call__(self, now: Now) -> Floats:
        legal, mature = now.estimate["biomass"], now.estimate["mature"]
        moulting = mature - (1 - self.post_recruit_share) * now.estimate["post_recruit"]
        rate = np.where(mature > self.high_above * self.threshold, self.high_rate, self.rate)
        quota = np.minimum(self.legal_cap * legal, rate * moulting)
        closed = (mature < self.threshold) | (quota * self.pounds_per_crab < self.min_pounds)
        now.workings.update(threshold=self.threshold, rate=rate, from_the_rate=rate * moulting)
        now.workings.update(
            cap_on_legal_crab=self.legal_cap * legal, least_quota=self.min_pounds / self.pounds_per_crab
        )
        return np.where(closed, 0.0, quota)
