"""What `auto` adds to the settings of the network model, and what it has to choose from."""

from dataclasses import replace as changed
from functools import reduce
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from uptake_service.errors import InputError
from uptake_service.launch.columns import Column, Columns, Levels
from uptake_service.launch.data import Launch
from uptake_service.launch.network import Network
from uptake_service.launch.settings import Covariate
from uptake_service.models.network.campaigns import CampaignTerms
from uptake_service.models.network.features import LARGEST
from uptake_service.models.network.options import network_options

PEOPLE_ROLES = ("external", "susceptible", "influencer")
DEGREE = Covariate(centrality="degree", log=True)
MOST_LEVELS = 32
MOST_CAMPAIGN_LEVELS = 8  # A column with more is a description.
MOST_TERMS = 36  # Of people, and of ties.
SKEWED = 10  # A column whose largest number is this many times its mean enters as a logarithm.
SAMPLE = 100_000  # Rows that are looked at to judge a column.

Term = tuple[str, str]  # A role, and a covariate in it.


class Choice(Struct, frozen=True):
    lists: dict[str, tuple[str, ...]] = {}  # Additions to the lists of `[network]`.
    recipes: dict[str, Covariate] = {}

    def plus(self, key: str, name: str) -> "Choice":
        return replace(self, lists=self.lists | {key: (*self.lists.get(key, ()), name)})

    def with_all(self, terms: list[Term]) -> "Choice":
        return reduce(lambda choice, term: choice.plus(*term), terms, self)

    def applied(self, launch: Launch) -> Launch:
        settings = launch.settings
        table: dict[str, Any] = {"weak_priors": True} | settings.families.get("network", {})
        table |= {key: [*table.get(key, ()), *names] for key, names in self.lists.items()}
        families, covariates = settings.families | {"network": table}, settings.covariates | self.recipes
        return changed(launch, settings=replace(settings, families=families, covariates=covariates))


def candidates(launch: Launch, network: Network) -> tuple[Choice, list[Term]]:
    """What is taken without a test, and the roles and covariates to test.

    A table's columns are on offer only if the settings use none of them. Campaigns are never dropped, since a plan
    or a scenario may rest on them.
    """
    options, recipes = network_options(launch.settings), launch.settings.covariates
    taken = {*recipes, *network.people.values, *network.ties.values, *launch.campaign_columns}
    made: dict[str, Covariate] = {}

    def named(name: str, recipe: Covariate) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        made[name] = recipe
        return name

    def usable(columns: Columns, order: list[str]) -> list[str]:
        names, terms = [], 0
        for name in order:
            column = columns.values[name]
            width = 0 if name in columns.faults else _width(column)
            if width and terms + width <= MOST_TERMS:
                terms += width
                skewed = name not in recipes and _is_skewed(column)
                names.append(named(f"log_{name}", Covariate(column=name, log=True)) if skewed else name)
        return names

    declared = [name for role in PEOPLE_ROLES for name in getattr(options, role)]
    people = [] if declared else usable(network.people, _by_contrast(launch, network))
    if len(network.targets) and not any(recipes[name].centrality for name in declared if name in recipes):
        people.append(named("log_degree", DEGREE))
    ties = [] if options.tie else usable(network.ties, list(network.ties.values))
    offered = [*((role, name) for name in people for role in PEOPLE_ROLES), *(("tie", name) for name in ties)]
    campaigns = () if options.campaign else tuple(_campaign_columns(launch, options.rival))
    return Choice({"campaign": campaigns} if campaigns else {}, made), offered


def _width(column: Column) -> int:
    """How many terms it would make; 0 if it is of no use."""
    if isinstance(column, Levels):
        return len(column.labels) - 1 if 0 < len(column.labels) <= MOST_LEVELS else 0
    low, high = (extreme.reduce(column.values, initial=np.nan) for extreme in (np.fmin, np.fmax))
    return int(-LARGEST <= low < high <= LARGEST)


def _is_skewed(column: Column) -> bool:
    if isinstance(column, Levels):
        return False
    known = column.values[~column.missing]
    return bool(known.min() >= 0 and known.max() > SKEWED * known.mean() and len(np.unique(known[:SAMPLE])) > 2)


def _by_contrast(launch: Launch, network: Network) -> list[str]:
    """The columns of people, first those in which the adopters differ most from everyone."""
    adopters = launch.adoptions.people if launch.adoptions else np.empty(0, np.int32)
    everyone = np.arange(0, network.size, 1 + network.size // SAMPLE)

    def contrast(name: str) -> float:
        sample = network.people.values[name].take(np.concatenate([adopters, everyone]))
        if isinstance(sample, Levels):
            codes = sample.codes + 1
        else:
            codes = np.searchsorted(np.sort(sample.values)[:: 1 + len(sample.values) // 5], sample.values).astype(
                np.int32
            )
        expected = np.bincount(codes) * len(adopters) / len(codes)
        seen = np.bincount(codes[: len(adopters)], minlength=len(expected))
        return float(((seen - expected) ** 2 / (expected + 1)).sum() - 2 * np.count_nonzero(expected))

    return sorted(network.people.values, key=lambda name: (-contrast(name), name))


def _campaign_columns(launch: Launch, rivals: tuple[str, ...]) -> list[str]:
    found = []
    for name in sorted(set(launch.campaign_columns) - set(rivals)):
        try:
            terms = CampaignTerms(launch, [name])
            terms.values(launch.campaigns, np.ones((1, len(launch.campaigns)), np.bool_))
        except InputError:  # Mixed or endless text. The fit's notes name the columns that were left out.
            continue
        is_label = name == "name" or len(terms.names) == len(launch.campaigns) > 2
        if 0 < len(terms.names) <= MOST_CAMPAIGN_LEVELS and not is_label:
            found.append(name)
    return found
