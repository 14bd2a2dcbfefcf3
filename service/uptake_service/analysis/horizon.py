"""The times of a forecast's rows."""

import math

import numpy as np

from uptake_service import limits
from uptake_service.arrays import Floats
from uptake_service.errors import InputError
from uptake_service.launch.clock import SLACK
from uptake_service.launch.data import Launch


def last_time(launch: Launch, to: str | None, horizon: float | None) -> float:
    clock = launch.clock
    if horizon is not None and to is None:
        if not 0 < horizon < math.inf or (clock.resolution and horizon != round(horizon)):
            kind = "a whole number of periods" if clock.resolution else "a number"
            raise InputError("BAD_HORIZON", f"the horizon must be {kind} above 0, not {horizon:g}")
        return launch.now + horizon * clock.period
    if to is None or horizon is not None:
        raise InputError("BAD_HORIZON", "give either the last time (to) or the number of periods (horizon)")
    end = clock.end(to, "to")
    if end <= launch.now:
        problem = f"the horizon is in the past: {to} is not after observed_until, {clock.label(launch.now)}"
        raise InputError("BAD_HORIZON", problem)
    return end


def row_times(launch: Launch, end: float, step: float | None) -> Floats:
    """`launch.now`, then a time after each step; the last step may be short."""
    clock = launch.clock
    step = clock.period if step is None else step
    if not 0 < step < math.inf:
        raise InputError("BAD_STEP", f"the step must be above 0, not {step:g}")
    grain = clock.resolution or float(clock.form.is_whole)
    if grain and not math.isclose(step / grain, round(step / grain), rel_tol=SLACK):
        raise InputError("BAD_STEP", f"the step, {step:g}, must be a multiple of the period, {grain:g}")
    steps = (end - launch.now) / step - SLACK
    limits.STEPS.check(steps)
    return np.append(launch.now + step * np.arange(max(1, math.ceil(steps))), end)
