"""A covariate as it came: numbers, or levels of text."""

from dataclasses import dataclass

import numpy as np

from uptake_service.arrays import Array, Codes, Flags, Floats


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

    reason: str  # MIXED_COLUMN: mostly numbers, with some text. CONFLICTING_TIES: two values for one tie.
    problem: str
    row: int


@dataclass(frozen=True)
class Columns:
    """The covariates of one table."""

    table: str
    values: dict[str, Column]
    faults: dict[str, Fault]
