"""The model's terms for one launch, and their places in the parameter vector."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import msgspec
import numpy as np

from uptake_service import limits
from uptake_service.arrays import Array, Arrays, Codes, Floats, Ints
from uptake_service.errors import InputError, bad_setting, suggestion
from uptake_service.launch.covariates import PeopleCovariates
from uptake_service.launch.data import Adoptions, Launch
from uptake_service.launch.network import Network
from uptake_service.launch.tie_covariates import Spread, TieCovariates
from uptake_service.models.network.campaigns import CampaignTerms
from uptake_service.models.network.features import Features, pack_features
from uptake_service.models.network.options import network_options

LAYOUT = 1  # Of the cached arrays. Raise it when `pack_features` changes.
NO_ADOPTIONS = Adoptions(np.empty(0, np.int32), np.empty(0))


@dataclass(frozen=True)
class Role:
    """One factor of eq. 1 or 2: some terms of people or of ties, and their place among the parameters."""

    features: Features
    terms: list[int]
    place: slice

    def dense(self, rows: Array) -> Floats:
        return np.ascontiguousarray(self.features.dense(rows)[:, self.terms])

    def moments(self) -> tuple[Floats, Floats]:
        """Roughly each term's mean, and a large step in it: 1 for an indicator, else two standard deviations."""
        features = self.features
        size = max(1, features.counts.sum())
        sample = self.dense(np.arange(0, features.counts.sum(), 1 + size // 4096))
        return centres_and_scales(sample, features.low[:, self.terms], features.high[:, self.terms])


def centres_and_scales(sample: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    if not len(sample):
        return np.zeros(low.shape[1]), np.ones(low.shape[1])
    lowest, highest = low.min(axis=0), high.max(axis=0)
    spread = np.maximum(2 * sample.std(axis=0), (highest - lowest) / 10)
    two_valued = ((sample == lowest) | (sample == highest)).all(axis=0)
    scales = np.where(two_valued, highest - lowest, spread)
    return sample.mean(axis=0), np.where(highest > lowest, scales, np.maximum(np.abs(highest), 1.0))


class Design:
    """Parameters run: viral, from, to, tie; external, campaign, person."""

    def __init__(self, launch: Launch) -> None:
        if launch.network is None:
            raise InputError("MISSING_TABLE", "the network model needs people or ties", table="ties")
        if not launch.network.size:
            raise InputError("NO_DATA", "the network has nobody in it", table="people")
        self.launch, self.network = launch, launch.network
        self.adoptions = launch.adoptions or NO_ADOPTIONS
        self.options = options = network_options(launch.settings)
        self.covariates = PeopleCovariates(self.network, launch.settings.covariates)
        self._people_arrays = self._pack_people()
        self.people = Features.from_arrays(self._people_arrays)
        self.ties = Features.from_arrays(self._pack_ties())
        self.campaigns = CampaignTerms(launch, options.campaign)

        self.names = ["viral"]
        self.influencer = self._role("viral.from", self.people, options.influencer)
        self.susceptible = self._role("viral.to", self.people, options.susceptible)
        self.tie = self._role("viral.tie", self.ties, options.tie)
        self.external = len(self.names)
        self.names += ["external", *(f"external.campaign.{name}" for name in self.campaigns.names)]
        self.of_time = slice(self.external, len(self.names))
        self.person = self._role("external.person", self.people, options.external)
        limits.PARAMETERS.check(len(self.names))

        self.pinned = {name: value for name, value in launch.settings.fixed.items() if name != "window"}
        for name in self.pinned:
            if name not in self.names:
                raise bad_setting(f"fixed.{name}", f"names no parameter; {suggestion(name, [*self.names, 'window'])}")

    @property
    def members(self) -> Codes:
        """People, cell by cell."""
        return self._people_arrays["members"]

    @cached_property
    def cell_starts(self) -> Ints:
        return np.append(0, np.cumsum(self.people.counts))

    def _role(self, prefix: str, features: Features, covariates: tuple[str, ...]) -> Role:
        terms, start = features.positions(covariates), len(self.names)
        self.names += [f"{prefix}.{features.names[term]}" for term in terms]
        return Role(features, terms, slice(start, len(self.names)))

    def _pack_people(self) -> Arrays:
        names = sorted({*self.options.influencer, *self.options.susceptible, *self.options.external})
        size = self.network.size

        def build() -> Arrays:
            arrays = pack_features(names, lambda name: Spread.direct(self.covariates[name]), self.covariates, size)
            members = np.argsort(arrays["cells"], kind="stable") if len(arrays["counts"]) > 1 else np.arange(size)
            return arrays | {"members": members.astype(np.int32)}

        return build() if self.network.newcomers else self._cached(self.network, "people", names, build)

    def _pack_ties(self) -> Arrays:
        def build() -> Arrays:
            people = PeopleCovariates(self.network, self.launch.settings.covariates)
            ties = TieCovariates(people)
            ties.missing = people.missing
            return pack_features(self.options.tie, ties.spread, ties, len(self.network.targets))

        return self._cached(self.network, "ties", list(self.options.tie), build)

    def _cached(self, network: Network, kind: str, names: list[str], build: Callable[[], Arrays]) -> Arrays:
        recipe = msgspec.json.encode([LAYOUT, names, self.launch.settings.covariates], order="sorted")
        return network.cache(f"{kind}-{hashlib.sha256(recipe).hexdigest()[:32]}", build)
