"""The time of the peak and of reaching a goal, in each run. History counts, so either may be past."""

import numpy as np

from uptake_service.arrays import Floats
from uptake_service.models.family import Paths

History = tuple[Floats, Floats]  # Times, and the cumulative or active count.


def peak_times(paths: Paths, times: Floats, history: History) -> Floats:
    """Infinity for a run that is still rising in the last step."""
    future = paths.values if paths.expected is None else paths.expected
    past_times, past = history
    if paths.measure == "active":
        future = future[:, 1:]
    else:
        future = np.diff(future) / np.diff(times)
        if len(past_times):
            # Rates over shorter steps than the forecast's would have higher peaks by chance alone.
            edges = np.append(0.0, past_times) if past_times[0] > 0 else past_times
            totals = np.append(0.0, past) if past_times[0] > 0 else past
            if len(edges) > 1 and (stride := int((times[1] - times[0]) / np.diff(edges).mean())) > 1:
                edges, totals = edges[::-stride][::-1], totals[::-stride][::-1]
            past_times, past = edges[1:], np.diff(totals) / np.diff(edges)
    peaks = np.append(times[1:-1], np.inf)[future.argmax(axis=1)]
    if len(past):
        peaks[future.max(axis=1) <= past.max()] = past_times[past.argmax()]
    return np.asarray(peaks)


def goal_times(paths: Paths, times: Floats, history: History, goal: float) -> Floats:
    """The first row at or above the goal; infinity for a run that never gets there."""
    past_times, past = history
    if (past >= goal).any():
        return np.full(len(paths.values), past_times[np.argmax(past >= goal)])
    reached = paths.values >= goal
    return np.where(reached.any(axis=1), times[reached.argmax(axis=1)], np.inf)
