"""Maximum likelihood at one window, with weak priors on just those terms that have no finite estimate."""

from dataclasses import dataclass

import numpy as np

from uptake_service.arrays import Flags, Floats, Moments
from uptake_service.errors import InputError
from uptake_service.models.network.evidence import Evidence
from uptake_service.models.network.newton import Optimum, inverse, maximise
from uptake_service.models.network.space import Space, parameter_space

TOLERANCE = 1e-10
ROUGH = 1e-2
ADRIFT = 30.0  # A standard error, in large steps, that only a term on its way to infinity reaches.
LOOSER = 3.0  # How much wider the priors are that merely guide the search.


@dataclass(frozen=True)
class Estimate:
    space: Space
    window: float
    optimum: Optimum
    with_prior: Flags

    @property
    def theta(self) -> Floats:
        return self.space.theta(self.optimum.point)

    @property
    def precisions(self) -> Floats:
        return self.with_prior / self.space.spreads**2

    @property
    def height(self) -> float:
        """The log-likelihood, with the priors that are part of the model."""
        return self.optimum.value - float(self.space.firm @ (self.optimum.point / self.space.spreads) ** 2) / 2

    @property
    def log_evidence(self) -> float:
        """Of a rough estimate."""
        return self.optimum.log_evidence(_guiding(self.space))


def _guiding(space: Space) -> Floats:
    return (np.where(space.firm, 1.0, LOOSER) * space.spreads) ** -2.0


def _climb(
    evidence: Evidence, space: Space, window: float, start: Floats, precisions: Floats, tolerance: float
) -> Optimum:
    def function(point: Floats) -> Moments:
        return space.project(evidence.log_likelihood(space.theta(point), window, 2))

    optimum = maximise(function, start, precisions, tolerance)
    if not (np.isfinite(optimum.value) and np.isfinite(optimum.information).all()):
        raise InputError("BAD_SETTING", "the pinned parameters give rates too large or too small to compute with")
    return optimum


def rough_estimate(
    evidence: Evidence, window: float, start: Floats | None = None, drift: float | None = None
) -> Estimate:
    """With a very weak prior on every term, so that it is always finite. `start` is a theta."""
    space = parameter_space(evidence, window, drift)
    # From half word of mouth, the search finds it wherever there is any.
    point = np.where(np.equal(space.free, 0), 1.5, 0.0) if start is None else space.point(start)
    optimum = _climb(evidence, space, window, point, _guiding(space), ROUGH)
    return Estimate(space, window, optimum, np.ones(len(point), np.bool_))


def estimate(evidence: Evidence, rough: Estimate) -> Estimate:
    space, window = rough.space, rough.window
    with_prior = space.firm
    while True:
        optimum = _climb(evidence, space, window, rough.optimum.point, with_prior / space.spreads**2, TOLERANCE)
        adrift = newly_adrift(space, optimum.information, with_prior, ADRIFT)
        if not adrift.any():
            return Estimate(space, window, optimum, with_prior)
        with_prior = with_prior | adrift


def newly_adrift(space: Space, information: Floats, with_prior: Flags, limit: float) -> Flags:
    """Effects come first: one that runs away drags its level along, which may be sound by itself."""
    adrift = (np.diag(inverse(information)) > limit**2) & ~with_prior
    effects = adrift & ~space.is_level
    return np.asarray(effects if effects.any() else adrift)


def prior_warnings(evidence: Evidence, found: Estimate) -> list[str]:
    """Says why each term got a prior."""
    space, names = found.space, [evidence.design.names[index] for index in found.space.free]
    needed = found.with_prior & ~space.firm
    if not needed.any():
        return []
    # Where every row has weight, a direction without curvature is one in which the columns themselves do not vary.
    information = -space.project(evidence.log_likelihood(space.origin, found.window, 2))[2]
    sizes, directions = np.linalg.eigh(information)
    null = directions[:, np.abs(sizes) < 1e-9 * max(1.0, np.abs(sizes).max())]
    projection = null @ null.T
    linked = (np.abs(projection) > 1e-4) & needed & ~space.is_level
    groups: dict[str, list[str]] = {}
    for index in np.flatnonzero(needed):
        name = names[index]
        others = [names[other] for other in np.flatnonzero(linked[index])]
        if projection[index, index] < 1e-4 or space.is_level[index]:
            why = {
                "viral": "the data shows no word of mouth",
                "external": "the data shows no outside influence",
            }.get(name, "no finite estimate, as too few adoptions bear on it")
        elif len(others) > 1:
            why = f"collinear ({' with '.join(others)})"
        elif name.startswith(("external.campaign.", "external.rival.")):
            why = "not yet run, or run all the time"
        else:
            why = "constant in the data"
        groups.setdefault(why, []).append(name)
    return [f"{', '.join(terms)}: {why}; a weak prior is used" for why, terms in groups.items()]
