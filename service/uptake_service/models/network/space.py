"""The free parameters, in coordinates where 1 is a large step, and their weak priors."""

import math
from dataclasses import dataclass

import numpy as np

from uptake_service.arrays import Flags, Floats
from uptake_service.models.network.evidence import Evidence, Moments

EFFECT_SPREAD = 1.5  # Of the weak prior on a log multiplier: 95% within a factor of 19 either way.
LEVEL_SPREAD = 2.0  # Of that on `viral` and `external`, for an average tie or person.
VIRAL_GUESS = 0.1  # The prior's centre: word of mouth explains this share of the adoptions.


@dataclass(frozen=True)
class Space:
    """theta = origin + axes @ point. The origin has the pinned values, no effects, and crude rates; each weak prior is
    a normal distribution around it."""

    origin: Floats
    axes: Floats  # (parameters, free)
    free: list[int]
    spreads: Floats
    is_level: Flags

    def theta(self, point: Floats) -> Floats:
        return self.origin + point @ self.axes.T

    def point(self, theta: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self.axes[self.free], (theta - self.origin)[self.free]), np.float64)

    def project(self, moments: Moments) -> Moments:
        value, gradient, hessian = moments
        return value, gradient @ self.axes, self.axes.T @ hessian @ self.axes


def parameter_space(evidence: Evidence, window: float) -> Space:
    design = evidence.design
    count, outside = len(design.names), design.external
    origin = np.array([design.pinned.get(name, 0.0) for name in design.names])
    free = [index for index, name in enumerate(design.names) if name not in design.pinned]
    axes = np.diag(1 / evidence.scales)
    events = max(evidence.events, 1)
    tie_time = evidence.idle_lengths(evidence.times, window)[np.append(evidence.idle_owners, evidence.sources)].sum()
    person_time = design.network.size * evidence.now
    for level, effects, crude in (
        (0, slice(1, outside), VIRAL_GUESS * events / (tie_time or person_time or 1.0)),
        (outside, slice(outside + 1, count), events / (person_time or 1.0)),
    ):
        if level in free:
            # Moving an effect leaves the rate of the average tie or person as it is.
            axes[level, effects] = -evidence.centres[effects] / evidence.scales[effects]
            origin[level] = math.log(crude) - evidence.centres[effects] @ origin[effects]
    is_level = np.isin(free, (0, outside))
    return Space(origin, axes[:, free], free, np.where(is_level, LEVEL_SPREAD, EFFECT_SPREAD), is_level)
