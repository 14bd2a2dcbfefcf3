"""A covariate as it came: numbers, or levels of text."""

import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from uptake_service.arrays import Array, Codes, Flags, Floats
from uptake_service.launch.origin import NO_FILE, Origin


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where missing.

    @property
    def missing(self) -> Flags:
        return np.isnan(self.values)

    def take(self, rows: Array) -> "Numbers":
        return Numbers(self.values[rows])

    def padded(self, count: int) -> "Numbers":
        return Numbers(np.concatenate([self.values, np.full(count, np.nan)]))

    def as_levels(self) -> "Levels":
        known = ~self.missing
        distinct = np.unique(self.values[known])
        codes = np.where(known, np.searchsorted(distinct, self.values), -1).astype(np.int32)
        return Levels(codes, tuple(f"{value:.15g}" for value in distinct))


@dataclass(frozen=True)
class Levels:
    codes: Codes  # Positions in `labels`; -1 where missing.
    labels: tuple[str, ...]  # Sorted, or in the order of their bins.

    @property
    def missing(self) -> Flags:
        return self.codes < 0

    def take(self, rows: Array) -> "Levels":
        return Levels(self.codes[rows], self.labels)

    def padded(self, count: int) -> "Levels":
        return Levels(np.concatenate([self.codes, np.full(count, -1, np.int32)]), self.labels)

    def as_levels(self) -> "Levels":
        return self


Column = Numbers | Levels


@dataclass(frozen=True)
class Fault:
    """Why a column may not be what it seems. It matters, and is raised, only if a model uses the column."""

    # MIXED_COLUMN: mostly numbers, with some text. CONFLICTING_TIES: two values for one tie. AMBIGUOUS_FILE: numbers
    # such as 1,234.
    reason: str
    problem: str
    row: int


@dataclass(frozen=True)
class Columns:
    """The covariates of one table."""

    table: str
    values: dict[str, Column]
    faults: dict[str, Fault]
    origin: Origin = NO_FILE

    def find(self, name: str) -> str:
        """The column's name as the file has it, which may be in another case."""
        return spelt_as(name, self.values)


def lookalikes(labels: Iterable[str]) -> list[str]:
    """The first few pairs of labels that may be one, typed in two ways."""
    first: dict[str, str] = {}
    pairs = [(first.setdefault(unicodedata.normalize("NFKC", one).casefold().rstrip("."), one), one) for one in labels]
    return [f"{one!r} and {other!r}" for one, other in pairs if one != other][:3]


def spelt_as(name: str, names: Collection[str]) -> str:
    """The one of the names that differs from this one only in case, spaces and underscores, or else the name itself."""

    def plain(text: str) -> str:
        return text.casefold().replace(" ", "_")

    alike = [] if name in names else [other for other in names if plain(other) == plain(name)]
    return alike[0] if len(alike) == 1 else name
