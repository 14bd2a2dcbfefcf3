"""Turns parameter draws into what the simulators read."""

from dataclasses import dataclass

import numpy as np

from uptake_kernels.network.effects import Draws, Effects, Market
from uptake_kernels.network.outside import Outside
from uptake_service.arrays import Codes, Floats, Ints
from uptake_service.models.network.design import Design, Role
from uptake_service.models.network.plan import Plan

EXTREME = 80.0  # A log rate beyond this means at once, or never; the limit keeps sums finite.


@dataclass(frozen=True)
class Rates:
    draws: Draws
    outside: Outside
    tie_ceilings: Floats  # (runs, cells)


def market(design: Design, offsets: Ints, targets: Codes) -> Market:
    adopted = np.zeros(-(-design.network.size // 64), np.uint64)
    people = design.adoptions.people
    np.bitwise_or.at(adopted, people >> 6, np.uint64(1) << (people & 63).astype(np.uint64))
    return Market(offsets, targets, design.members, design.cell_starts, adopted)


def rates(design: Design, plan: Plan, thetas: Floats, windows: Floats) -> Rates:
    roles = (design.influencer, design.susceptible, design.tie, design.person)
    (influencer, susceptible, tie, person), peaks, ceilings = zip(
        *(_effects(role, thetas) for role in roles), strict=True
    )
    viral = _exp(thetas[:, 0] + peaks[0] + peaks[1] + peaks[2])
    of_time = thetas[:, design.of_time]
    outside = _exp((of_time[:, 0] + peaks[3])[:, None] + of_time[:, 1:] @ plan.terms.T)
    doses = np.zeros((len(thetas), plan.groups, len(plan.edges)))
    doses[:, :, 1:] = np.cumsum(
        outside.reshape(len(thetas), plan.groups, -1) * plan.boosts * np.diff(plan.edges), axis=2
    )
    return Rates(
        Draws(influencer, susceptible, tie, person, viral, np.ascontiguousarray(windows)),
        Outside(plan.edges, doses, plan.audiences, len(design.people.counts)),
        ceilings[2],
    )


def _exp(logs: Floats) -> Floats:
    return np.exp(np.clip(logs, -EXTREME, EXTREME))


def _effects(role: Role, thetas: Floats) -> tuple[Effects, Floats, Floats]:
    """A role's multipliers as shares of each run's largest, the log of that, and each cell's ceiling."""
    features = role.features
    slopes = np.zeros((len(thetas), len(features.names)))
    slopes[:, role.terms] = thetas[:, role.place]
    logs = slopes @ features.shared.T
    numeric = features.numeric if not set(role.terms).isdisjoint(features.numeric) else features.numeric[:0]
    own = np.ascontiguousarray(slopes[:, numeric])
    highest = logs + np.maximum(own, 0) @ features.high[:, numeric].T + np.minimum(own, 0) @ features.low[:, numeric].T
    peaks = highest.max(axis=1, keepdims=True)
    ceilings = _exp(highest - peaks)
    return Effects(features.cells, features.numbers, ceilings, logs - peaks, own), peaks[:, 0], ceilings
