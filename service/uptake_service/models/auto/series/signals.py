"""The numbers by which a history is likened to other launches. None depends on a unit, a name or the calendar."""

import math

import numpy as np

from uptake_service.arrays import Floats
from uptake_service.models.auto.series.curves import Curve
from uptake_service.models.auto.series.history import History

Signals = dict[str, float]  # Each is about 0 for a typical launch.

GROWTH_LIMITS = (-0.3, 1.5)  # In logs, a step. One wild step should not set the trend.
TYPICAL_GROWTH, TYPICAL_POINTS, TYPICAL_CLIMB, TYPICAL_MISFIT = 0.3, 9, 3.0, 0.2
MOST_POINTS = 60  # More are no further reason to believe a curve.
UNSEEN_VOLATILITY = 0.5  # Of the growth, where there is only one step.
LOOK_AHEAD = 3  # Steps.


def recent_growth(history: History) -> float:
    """In logs, a step. Each step counts half as much as the next."""
    recent = _fading_mean(_growths(history), 0.5)
    return recent if history.active else max(recent, 0.0)


def series_signals(history: History) -> Signals:
    growths = _growths(history)
    recent, changes = _fading_mean(growths, 0.5), np.abs(np.diff(growths))
    volatility = _fading_mean(changes, 0.75) if len(changes) else UNSEEN_VOLATILITY * abs(recent)
    return {
        "constant": 1.0,
        "active": float(history.active),
        "pace": _log(recent, 0.03),
        "latest": _log(float(growths[0]), 0.03) - _log(recent, 0.03),
        "movement": _log(abs(recent), 0.01),
        "volatility": _log(volatility, 0.01),
        "roughness": volatility / (volatility + abs(recent) + 1e-3),
        "stalled": float(growths[0] <= 1e-9),
        "climb": math.log((max(-float(history.logs[-1]), 0.0) + TYPICAL_GROWTH) / TYPICAL_CLIMB),
        "length": math.log(len(history.grid) / TYPICAL_POINTS),
        "points": math.log(min(history.points, MOST_POINTS) / TYPICAL_POINTS),
    }


def curve_signals(history: History, curves: list[Curve]) -> list[Signals]:
    """Those of the series, and with them how each curve fits it."""
    common, seen = series_signals(history), np.diff(np.exp(history.logs[::-1]))
    times = np.append(np.maximum(history.grid[::-1], 0.0), history.end + LOOK_AHEAD * history.step)
    found = []
    for curve in curves:
        gains = np.sort(np.diff(curve.shares(times, history.level)).T)
        low, middle, high = gains[:, [gains.shape[1] // 10, gains.shape[1] // 2, -1 - gains.shape[1] // 10]].T
        fitted, coming = middle[:-1], max(float(middle[-1]), 0.0) / LOOK_AHEAD
        own = {
            "misfit": math.log((np.abs(seen - fitted).sum() + 0.005) / (np.abs(seen).sum() + 0.005) / TYPICAL_MISFIT),
            "doubt": _log(math.log1p(high[-1] - low[-1]), 0.003),
            "decline": math.log((max(float(fitted.max()), 0.0) + 0.003) / (coming + 0.003)),
            "measured": curve.measured,
            "rival": float(curve is not curves[0]),
            "gap": _log(coming, 0.003) - _log(abs(recent_growth(history)), 0.003),
        }
        found.append(common | own)
    return found


def _growths(history: History) -> Floats:
    return np.clip(history.logs[:-1] - history.logs[1:], *GROWTH_LIMITS)


def _fading_mean(values: Floats, keep: float) -> float:
    weights = keep ** np.arange(len(values))
    return float(values @ weights / weights.sum())


def _log(growth: float, floor: float) -> float:
    """It levels off below the floor."""
    return math.log((max(growth, 0.0) + floor) / TYPICAL_GROWTH)
