"""Each run is a weighted geometric mean of a run of the network model and one of the pace."""

from functools import partial

import numpy as np

from uptake_service.arrays import Floats
from uptake_service.models.auto.network.pace import Pace, PaceForecaster
from uptake_service.models.family import CERTAIN, Outlook, Paths, Sample, Work
from uptake_service.models.network.belief import Belief
from uptake_service.models.network.design import Design
from uptake_service.models.network.forecaster import NetworkForecaster
from uptake_service.models.scenario import NO_CHANGE

SOON = 0.1  # Of the history.
TODAY_RUNS = 100


class BlendedForecaster:
    """The pace knows only the plan. A scenario's lift, and the split by cause and segment, are the network
    model's, scaled as its baseline was in the same run. A gift counts in full."""

    def __init__(self, design: Design, belief: Belief, pace: Pace, weight: float, outlook: Outlook, work: Work) -> None:
        self._network = NetworkForecaster(design, belief, outlook, work)
        plain = Outlook(outlook.times)
        self._baseline = None if outlook.scenario == NO_CHANGE else NetworkForecaster(design, belief, plain, work)
        self._pace, self._weight = PaceForecaster(pace, design, belief.theta, outlook.times), weight
        self._adopted, self._size = len(design.adoptions.people), design.network.size
        self._given = outlook.times[1:] > outlook.scenario.begins(design.launch)
        now, end = outlook.times[[0, -1]]
        soon = Outlook(np.array([now, min(end, now + SOON * now)]), people=True)
        self._soon, self._adopters = partial(NetworkForecaster, design, belief, soon, work), design.adoptions.people
        self._shares: dict[int, Floats] = {}
        self.runs, self.block = self._network.runs, self._network.block

    def draw(self, runs: range, seed: int) -> Sample:
        sample, weight = self._network.draw(runs, seed), self._weight
        baseline = self._baseline.draw(runs, seed) if self._baseline else sample
        changed, planned = (one.paths[0].values[:, 1:] - self._adopted for one in (sample, baseline))
        # Averaging two independent runs would narrow the bands, which more doubt in one of them undoes.
        paced = self._pace.draw(runs, seed, 1 + weight)
        blended = (1 + planned) ** weight * (1 + paced) ** (1 - weight) - 1
        gifts = sample.causes.get(("gift", ""), np.zeros(len(runs)))
        given = np.outer(gifts, self._given)
        new = blended + (changed - given - planned) * (blended + 0.5) / (planned + 0.5)
        new = np.minimum(np.maximum.accumulate(new.clip(min=0), axis=1) + given, self._size - self._adopted)

        # A run may have had no adopters to split, so the block's totals set the scale.
        total, modelled = float(new[:, -1].sum()), float(changed[:, -1].sum())
        scale = (total - gifts.sum()) / max(modelled - gifts.sum(), 1)
        causes = {cause: counts if cause[0] == "gift" else counts * scale for cause, counts in sample.causes.items()}
        if modelled == gifts.sum():
            causes["background", ""] = new[:, -1] - gifts
        people = sample.people
        if people is not None:
            people = (weight * scale * people + (1 - weight) * total * CERTAIN * self._today(seed)).astype(np.int64)
        return Sample(
            [Paths(self._adopted + np.hstack([np.zeros((len(runs), 1)), new]))],
            causes,
            {segment: counts * (total / max(modelled, 1)) for segment, counts in sample.segments.items()},
            people,
        )

    def _today(self, seed: int) -> Floats:
        """Each person's share of the hazard just ahead, which is how the pace's adoptions are dealt out."""
        if seed not in self._shares:
            sums = self._soon().draw(range(min(self.block, TODAY_RUNS)), seed).people
            assert sums is not None
            hazards = sums[0].astype(np.float64)
            hazards[self._adopters] = 0
            self._shares[seed] = hazards / max(hazards.sum(), 1)
        return self._shares[seed]
