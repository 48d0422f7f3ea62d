"""Tuning problems whose true risk is known in closed form, run through the real statistics and the real search."""

import numpy as np

from mse.core.streams import Streams
from mse.performance import reductions
from mse.performance.criteria import Criterion
from mse.performance.draws import Origin
from mse.performance.measure import Measure
from mse.study.tuning.outcome import Outcome
from mse.study.tuning.search import search


class Known:
    """A replicate fails where its uniform number is below `risk(point)`. It counts the replicates that it runs."""

    def __init__(self, risk, catch, seed=1, replicates=1000, confidence=0.95, **criterion):
        self.risk, self.catch, self.seed, self.replicates, self.confidence = risk, catch, seed, replicates, confidence
        self.criteria = {"risk": Criterion(**(criterion or {"at_most": 0.1}))}
        self.spent, self.objective_noise = 0, 0.0

    def __call__(self, points, replicates, phase):
        luck = Streams(self.seed, 0, replicates, phase).uniform("luck")
        self.spent += replicates * len(points)
        return [self._outcome(point, luck) for point in points]

    def _outcome(self, point, luck):
        if np.isnan(self.risk(*point)):
            return None
        failed = (luck < self.risk(*point)).astype(float)[None, :, None]
        origin = Origin("mode", np.zeros(len(luck), dtype=int), 1, 1)
        risk = Measure(*reductions.mean(failed, np.ones(1)), [origin], is_share=True)
        return Outcome.of(
            self.catch(*point), {"risk": [risk]}, self.criteria, self.confidence, self.replicates, self.objective_noise
        )

    def tune(self, parameters=1, choices=None):
        return search(self, parameters, self.replicates, choices)
