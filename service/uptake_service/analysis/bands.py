"""Summaries over runs."""

from collections.abc import Sequence

import numpy as np

from uptake_service.analysis.results import Band, Timing
from uptake_service.arrays import Floats
from uptake_service.launch.clock import Clock

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def quantiles(values: Floats, levels: Sequence[float] = LEVELS) -> Floats:
    """(runs, times) -> (times, levels). As `np.quantile`, whose overhead would dominate a small forecast."""
    ordered = np.sort(values.T)
    position = np.array(levels) * (len(values) - 1)
    below = position.astype(np.intp)
    low, high = ordered[:, below], ordered[:, np.minimum(below + 1, len(values) - 1)]
    return np.asarray(low + (high - low) * (position - below))


def bands(values: Floats, expected: Floats | None = None, extra: Sequence[float] = ()) -> list[Band]:
    """A band for each time. The mean is that of `expected`, where given."""
    means = (values if expected is None else expected).mean(axis=0).tolist()
    rows = quantiles(values, (*LEVELS, *extra)).tolist()
    return [Band(mean, row[0], row[1], row[2], row[3], row[4], row[5:]) for mean, row in zip(means, rows, strict=True)]


def timing(times: Floats, clock: Clock) -> Timing:
    """When something happens, from its time in each run; infinity where it does not."""
    ordered = np.sort(times)
    chosen = (float(ordered[round(level * (len(ordered) - 1))]) for level in (0.05, 0.5, 0.95))
    early, middle, late = (clock.label(time) if time < np.inf else None for time in chosen)
    return Timing(float(np.isfinite(ordered).mean()), early, middle, late)
