"""What a fit knows of the parameters, in the form that runs draw from."""

from dataclasses import dataclass

import numpy as np

from uptake_service.arrays import Arrays, Floats


@dataclass(frozen=True)
class Belief:
    theta: Floats
    window: Floats  # One number: the estimate.
    root: Floats  # (parameters, free): theta + root @ z is the normal approximation.
    pool: Floats  # (draws, parameters) from the likelihood itself. If there are any, they are used instead.
    windows: Floats
    window_chances: Floats
    window_shifts: Floats  # (windows, parameters)
    times: Floats  # (draws, adopters): when they adopted; several draws if that is known only to the period.
    drifts: Floats  # Equally likely speeds of the outside rate's drift; none without one.

    @classmethod
    def certain(cls, theta: Floats, window: float, times: Floats, drift: float | None = None) -> "Belief":
        none, one = np.empty((len(theta), 0)), np.array([window], np.float64)
        drifts = np.array([] if drift is None else [drift], np.float64)
        return cls(theta, one, none, none.T, one, np.ones(1), np.zeros((1, len(theta))), times[None], drifts)

    def arrays(self) -> Arrays:
        return dict(vars(self))

    def draw(self, runs: range, seed: int) -> tuple[Floats, Floats]:
        """A theta and a window for each run (section 3.2.3)."""
        generator = np.random.default_rng([seed, runs.start])
        which = np.searchsorted(np.cumsum(self.window_chances)[:-1], generator.random(len(runs)), side="right")
        if len(self.pool):
            thetas = self.pool[np.array(runs) % len(self.pool)]
        else:
            thetas = self.theta + generator.standard_normal((len(runs), self.root.shape[1])) @ self.root.T
        return thetas + self.window_shifts[which], self.windows[which]
