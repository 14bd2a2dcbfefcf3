"""Infers a launch's clock from its times and settings."""

import math
from dataclasses import dataclass

import numpy as np

from uptake_service.arrays import Floats
from uptake_service.errors import InputError, bad_setting
from uptake_service.launch.clock import Clock, Form, read_time
from uptake_service.launch.settings import Settings
from uptake_service.tables.table import Table


@dataclass(frozen=True)
class Timing:
    clock: Clock
    now: float
    notes: tuple[str, ...]  # What was inferred.
    warnings: tuple[str, ...]


def infer_timing(settings: Settings, form: Form | None, readings: Floats) -> Timing:
    """`readings` are the times of everything observed, in that form. There may be none."""
    launched = _bound("launched_at", settings.launched_at)
    until = _bound("observed_until", settings.observed_until)
    bounds = [bound for bound in (launched, until) if bound]
    form = form or (bounds[0][0] if bounds else Form.NUMBER)
    notes, warnings = [], []

    resolution = settings.resolution
    if resolution is None:
        evidence = readings if len(readings) else np.array([reading for _, reading in bounds])
        whole = bool(np.all(evidence == np.rint(evidence)))
        resolution = float(whole and not form.is_timestamp)
        notes.append("times name whole periods (resolution = 1)" if resolution else "times are exact (resolution = 0)")
        if form.is_timestamp and whole and len(readings) > 1:
            warnings.append("every time is midnight; if they are really dates, set resolution = 1")
    elif form in (Form.DATE, Form.MONTH) and resolution != round(resolution):
        raise bad_setting("resolution", f"must be a whole number where a time is {form.value}")

    if launched:
        origin = launched[1]
    elif form is Form.NUMBER and not resolution:
        origin = 0.0
    elif len(readings):
        origin = float(readings.min())
        if form.is_timestamp and resolution:
            origin = math.floor(origin / min(resolution, 1)) * min(resolution, 1)
    else:
        origin = until[1] + resolution if until else resolution
    clock = Clock(form, resolution, origin)
    if settings.launched_at is None:
        notes.append(f"launched_at = {clock.label(resolution)}")
    else:
        clock.start(settings.launched_at, "setting 'launched_at'")  # Refuses another form.

    if settings.observed_until is None:
        now = max(float(clock.ends(readings.max())), 0.0) if len(readings) else 0.0
        notes.append(f"observed_until = {clock.label(now)}")
    else:
        now = clock.end(settings.observed_until, "setting 'observed_until'")
        if now < 0:
            raise bad_setting("observed_until", f"is before the launch, at {clock.label(resolution)}")
    return Timing(clock, now, tuple(notes), tuple(warnings))


def _bound(name: str, text: str | None) -> tuple[Form, float] | None:
    try:
        return None if text is None else read_time(text)
    except ValueError as error:
        raise InputError("BAD_TIME", f"setting {name!r}: {error}") from None


def model_times(table: Table, column: str, clock: Clock, *, starts: bool = False) -> Floats:
    """The ends, or the starts, of the periods that a column names."""
    form, readings = table.times(column)
    if form and not clock.reads(form):
        raise table.error("BAD_TIME", 0, column, f"is {form.value}, but a time of this launch is {clock.form.value}")
    return clock.starts(readings) if starts else clock.ends(readings, form)
