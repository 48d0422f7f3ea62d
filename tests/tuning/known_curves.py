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
        self.spent, self.objective_noise, self.other_risks = 0, 0.0, {}

    def also(self, risk, **criterion):
        """With a criterion on a second risk."""
        self.other_risks["other"], self.criteria["other"] = risk, Criterion(**criterion)
        return self

    def __call__(self, points, replicates, phase):
        luck = Streams(self.seed, 0, replicates, phase).uniform("luck")
        self.spent += replicates * len(points)
        return [self._outcome(point, luck) for point in points]

    def _outcome(self, point, luck):
        if np.isnan(self.risk(*point)):
            return None
        origin, risks = Origin("mode", np.zeros(len(luck), dtype=int), 1, 1), {}
        for name, risk in {"risk": self.risk, **self.other_risks}.items():
            failed = (luck < risk(*point)).astype(float)[None, :, None]
            risks[name] = [Measure(*reductions.mean(failed, np.ones(1)), [origin], is_share=True)]
        return Outcome.of(
            self.catch(*point), risks, self.criteria, self.confidence, self.replicates, self.objective_noise
        )

    def tune(self, parameters=1, choices=None):
        return search(self, parameters, self.replicates, choices)
