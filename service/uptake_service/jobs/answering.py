"""Answers a task, in parts that are the same whoever makes them and however often."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

from redis import RedisError

from uptake.v1.forecast_pb2 import Forecast
from uptake.v1.job_pb2 import JobEvent, Provenance, Result
from uptake.v1.observations_pb2 import Observations
from uptake_service import __version__, limits
from uptake_service.analysis.backtest import backtest
from uptake_service.analysis.fit import fit_launch
from uptake_service.analysis.forecast import Forecasting, question_times
from uptake_service.analysis.horizon import last_time
from uptake_service.analysis.runs import joined
from uptake_service.arrays import Arrays
from uptake_service.errors import InputError
from uptake_service.jobs.departures import departures
from uptake_service.jobs.history import history
from uptake_service.jobs.messages import paged, to_error, to_fields, to_message
from uptake_service.jobs.observations import read_observations
from uptake_service.jobs.task import Task
from uptake_service.launch.data import Launch
from uptake_service.launch.settings import parse_settings
from uptake_service.models.family import Fit, Paths, Sample, Work
from uptake_service.store.fits import fit_name
from uptake_service.store.store import Store
from uptake_service.tables.launch import BadSeries, read_launches

Shard = tuple[Any, Arrays]  # The outcome of a unit of work, ready for a pack.

FORECASTS = ("predict", "scenario", "watch")
MOST_SERIES = 16  # In one unit of a batch.
BANDS_EVERY = 0.5  # Seconds.


class Desk:
    """Where a task is answered. This one works alone and tells nobody; a worker's does more."""

    def __init__(self, work: Work, keep: float = 0.0) -> None:
        self.work = work
        self.keep = keep  # Seconds for which to keep a fit that nobody asked for.
        self.earlier: Mapping[str, Result] = {}  # A watch's results before, by series.
        self.on_bands: Callable[[list[Forecast]], None] | None = None

    def in_order(self, units: range, make: Callable[[int], Shard], fit: Fit | None) -> Iterator[Shard]:
        return map(make, units)


class Answering:
    def __init__(self, store: Store, task: Task, desk: Desk) -> None:
        self._store, self._task, self._desk = store, task, desk
        self.fit_name = ""  # Of the stored fit, once there is one.
        self.model_seconds = 0.0  # Spent fitting and simulating, for the log.

    @cached_property
    def launches(self) -> Sequence[Launch | BadSeries]:
        self._desk.work.progress("reading", 0, 0)
        if self._task.revision:
            return self._store.launches.load(self._task.revision)
        observations = Observations.FromString(self._task.inline.observations if self._task.inline else b"")
        settings = parse_settings(self._task.settings)
        return read_launches(read_observations(observations, settings), settings, None)

    def parts(self, first: int = 0) -> Iterator[tuple[int, list[JobEvent], bool]]:
        """From the part `first` on: its number, its events, and whether it is the last."""
        if len(self.launches) == 1:
            for number, event in enumerate(self._answer(cast(Launch, self.launches[0]), self._desk, stored=True)):
                if number >= first:
                    yield number, [event], event.HasField("result")
            return
        units = range(first, -(-len(self.launches) // self._unit_size))
        for number, (events, _) in zip(units, self._desk.in_order(units, self._series_unit, None), strict=False):
            yield number, [JobEvent.FromString(event) for event in events], number == units[-1]

    def check(self) -> None:
        """Raises what can be found wrong without a fit. In a batch that is left to each series' own result."""
        if len(self.launches) == 1:
            self._check_question(cast(Launch, self.launches[0]))

    def unit_maker(self, fit: Fit | None) -> Callable[[int], Shard]:
        """For a worker that helps: it makes blocks of runs from a fit, or else answers some series of a batch."""
        if fit is None:
            return self._series_unit
        launch, task = cast(Launch, self.launches[0]), self._task
        runs = Forecasting(launch, fit, task.question, self._desk.work, task.scenarios).runs
        return lambda unit: _to_shard(runs.draw(runs.blocks[unit]))

    @property
    def _unit_size(self) -> int:
        return max(1, min(MOST_SERIES, len(self.launches) // 100))

    def _series_unit(self, unit: int) -> Shard:
        events: list[JobEvent] = []
        outer, total = self._desk.work, len(self.launches)
        for index in range(unit * self._unit_size, min(total, (unit + 1) * self._unit_size)):
            launch = self.launches[index]

            def progress(_stage: str, _done: int, _total: int, index: int = index) -> None:
                outer.progress("series", index, total)

            desk = Desk(replace(outer, progress=progress))
            desk.earlier = self._desk.earlier
            try:
                if isinstance(launch, BadSeries):
                    raise launch.error
                events += list(self._answer(launch, desk, stored=False))
            except (RedisError, OSError, MemoryError):
                raise  # They say nothing of this series.
            except Exception as error:
                failed = Result(series=launch.name, error=to_error(error), provenance=self._provenance())
                events.append(JobEvent(result=failed))
        return [event.SerializeToString() for event in events], {}

    def _answer(self, launch: Launch, desk: Desk, *, stored: bool) -> Iterator[JobEvent]:
        task, work = self._task, desk.work
        answer: dict[str, Any] = {}
        chances = sources = None
        if task.kind == "backtest":
            answer["backtest"] = to_fields(backtest(launch, task.backtest, work))
            return paged(Result(series=launch.name, provenance=self._provenance(), **answer))

        self._check_question(launch)
        work.progress("fitting", 0, 0)
        fit = self._stored_fit(launch) if stored and task.revision else self._fit(launch, work)
        if task.kind in FORECASTS:
            with self._modelling():
                forecasting = Forecasting(launch, fit, task.question, work, task.scenarios)
                samples = _draw(forecasting, fit, desk)
            answer["forecasts"], chances = to_fields(forecasting.summarise(samples)), forecasting.chances(samples)
            if task.history:
                answer["history"] = history(launch)
            if (earlier := desk.earlier.get(launch.name)) and earlier.forecasts:
                answer["departures"] = departures(launch, earlier.forecasts[0])
        elif task.kind == "target":
            from uptake_service.analysis.target import target  # It needs the network model, which is slow to load.

            answer["target"] = to_fields(target(launch, fit, task.target, work))
        elif task.sources:
            from uptake_service.analysis.sources import adopter_sources

            sources = adopter_sources(launch, fit, work)
        result = Result(series=launch.name, provenance=self._provenance(), fit=to_fields(fit.result), **answer)
        return paged(result, chances, sources)

    def _check_question(self, launch: Launch) -> None:
        """A bad question must not wait for the fit."""
        task = self._task
        if task.kind in FORECASTS:
            steps = len(question_times(launch, task.question, task.scenarios)) - 1
            limits.RUN_STEPS.check(task.runs * steps)
        elif task.kind == "target":
            last_time(launch, task.target.to, task.target.horizon)

    def _fit(self, launch: Launch, work: Work, start: Fit | None = None) -> Fit:
        with self._modelling():
            return fit_launch(launch, work, start)

    @contextmanager
    def _modelling(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self.model_seconds += time.monotonic() - began

    def _stored_fit(self, launch: Launch) -> Fit:
        task, fits = self._task, self._store.fits
        if task.revision is None:
            raise InputError("BAD_REQUEST", "only a stored launch has stored fits")
        ttl = None if task.kind == "fit" else self._desk.keep
        if task.fit:
            self.fit_name = task.fit
            return fits.load(fits.keep(task.fit, ttl) or fits.records.get(task.fit))
        earlier = self._desk.earlier.get(launch.name)
        start = fits.records.find(earlier.provenance.fit) if earlier and earlier.provenance.fit else None
        if start and _choices(start.revision.settings) != _choices(task.revision.settings):
            start = None
        self.fit_name = fit_name(task.revision, start.name if start else "")
        record = fits.keep(self.fit_name, ttl)
        if record is None:
            fit = self._fit(launch, self._desk.work, fits.load(start) if start else None)
            record = fits.save(self.fit_name, task.revision, fit, ttl)
        return fits.load(record)

    def _provenance(self) -> Provenance:
        revision = self._task.revision
        return Provenance(
            launch=revision.launch if revision else "",
            revision=revision.number if revision else 0,
            fit=self.fit_name,
            seed=self._task.settings.get("seed", 0),
            version=__version__,
        )


def _choices(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that two fits must share for one to be a start for the other."""
    return {name: value for name, value in settings.items() if name != "observed_until"}


def _draw(forecasting: Forecasting, fit: Fit, desk: Desk) -> list[Sample]:
    runs = forecasting.runs

    def make(unit: int) -> Shard:
        return _to_shard(runs.draw(runs.blocks[unit]))

    desk.work.progress("simulating", 0, runs.count)
    made: list[list[Sample]] = []
    bands_due = 0.0
    for block, shard in zip(runs.blocks, desk.in_order(range(len(runs.blocks)), make, fit), strict=False):
        made.append(_from_shard(shard))
        if made[-1][0].people is not None:  # One array of people per block would fill the memory.
            made = [joined(made)]
        desk.work.progress("simulating", block.stop, runs.count)
        if desk.on_bands and block.stop < runs.count and (began := time.monotonic()) >= bands_due:
            made = [joined(made)]
            desk.on_bands([to_message(forecast, Forecast) for forecast in forecasting.summarise(made[0])])
            bands_due = began + max(BANDS_EVERY, 20 * (time.monotonic() - began))  # At most 5% of the time.
    return joined(made)


def _to_shard(samples: Sequence[Sample]) -> Shard:
    arrays: Arrays = {}

    def held(array: Any) -> str | None:
        if array is None:
            return None
        arrays[key := str(len(arrays))] = array
        return key

    about = [
        (
            [(held(paths.values), held(paths.expected), paths.measure, paths.product) for paths in sample.paths],
            [(*key, held(counts)) for key, counts in sample.causes.items()],
            [(*key, held(counts)) for key, counts in sample.segments.items()],
            held(sample.people),
        )
        for sample in samples
    ]
    return about, arrays


def _from_shard(shard: Shard) -> list[Sample]:
    about, arrays = shard
    return [
        Sample(
            [Paths(arrays[values], arrays.get(expected), *names) for values, expected, *names in paths],
            {(kind, name): arrays[key] for kind, name, key in causes},
            {(column, level): arrays[key] for column, level, key in segments},
            arrays.get(people),
        )
        for paths, causes, segments, people in about
    ]
