"""Forecasts, alone or as a baseline with scenarios."""

import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from uptake_service import limits
from uptake_service.analysis.bands import bands, timing
from uptake_service.analysis.horizon import last_time, row_times
from uptake_service.analysis.milestones import History, goal_times, peak_times
from uptake_service.analysis.questions import Question
from uptake_service.analysis.results import Forecast, Point, SegmentShare, Trajectory
from uptake_service.analysis.runs import Runs
from uptake_service.arrays import Floats
from uptake_service.errors import InputError
from uptake_service.launch.data import Launch
from uptake_service.models.family import CERTAIN, Fit, Outlook, Paths, Sample, Work
from uptake_service.models.scenario import NO_CHANGE, Scenario
from uptake_service.models.summary import causes_from

BASELINE = "baseline"


def question_times(launch: Launch, question: Question, scenarios: Sequence[Scenario] = ()) -> Floats:
    """The times of the rows. It needs no fit, so it also serves to refuse a bad question early."""
    limits.QUANTILES.check(len(question.quantile_levels))
    limits.SCENARIOS.check(len(scenarios))
    if not all(0 <= level <= 1 for level in question.quantile_levels):
        raise InputError("BAD_QUESTION", "the level of a quantile must be from 0 to 1")
    if question.goal is not None and not math.isfinite(question.goal):
        raise InputError("BAD_QUESTION", "the goal must be a finite number")
    names = [BASELINE, "", *(scenario.name for scenario in scenarios)]
    for scenario in scenarios:
        if names.count(scenario.name) > 1:
            raise scenario.refusal(f"each scenario needs a name of its own, other than {BASELINE!r}")
    return row_times(launch, last_time(launch, question.to, question.horizon), question.step)


class Forecasting:
    """Answers one question. Draw from `runs`, then summarise all of the runs or those so far."""

    def __init__(
        self, launch: Launch, fit: Fit, question: Question, work: Work, scenarios: Sequence[Scenario] = ()
    ) -> None:
        self._launch, self._question = launch, question
        self._times = question_times(launch, question, scenarios)
        self._labels = [launch.clock.label(time) for time in self._times[1:].tolist()]
        self._names = [BASELINE, *(scenario.name for scenario in scenarios)] if scenarios else [""]
        outlooks = [Outlook(self._times, NO_CHANGE, question.segments, question.people)]
        outlooks += [Outlook(self._times, scenario, question.segments) for scenario in scenarios]
        self.runs = Runs(launch, fit, outlooks, work)

    def summarise(self, samples: Sequence[Sample]) -> list[Forecast]:
        """The baseline's forecast, then each scenario's."""
        baseline = samples[0] if len(samples) > 1 else None
        return [
            Forecast(
                series=self._launch.name,
                scenario=name,
                trajectories=[self._trajectory(paths, sample, baseline) for paths in sample.paths],
                runs=len(sample.paths[0].values),
                seed=self._launch.settings.seed,
                quantile_levels=list(self._question.quantile_levels),
                causes=causes_from({cause: float(counts.mean()) for cause, counts in sample.causes.items()}),
                segments=segment_shares(sample),
            )
            for name, sample in zip(self._names, samples, strict=True)
        ]

    def chances(self, samples: Sequence[Sample]) -> pa.Table | None:
        """`id` and `probability` for everyone who has not adopted, if the question asked; under the baseline."""
        network, sums = self._launch.network, samples[0].people
        if network is None or sums is None:
            return None
        waiting = np.ones(network.size, np.bool_)
        if self._launch.adoptions is not None:
            waiting[self._launch.adoptions.people] = False
        hazard, adopted = sums[:, waiting] / (CERTAIN * len(samples[0].paths[0].values))
        # Both estimate the chance. The hazard is the steadier where that is small, the count where it is near 1.
        weight = np.minimum(hazard, 1)
        chances = np.minimum(weight * adopted + (1 - weight) * hazard, 1)
        return pa.table({"id": network.ids.filter(pa.array(waiting)), "probability": chances})

    def _trajectory(self, paths: Paths, sample: Sample, baseline: Sample | None) -> Trajectory:
        extra, clock = self._question.quantile_levels, self._launch.clock
        smooth = _smooth(paths)
        totals = bands(paths.values[:, 1:], smooth[:, 1:], extra)
        added = bands(np.diff(paths.values), np.diff(smooth), extra)
        if baseline is None:
            points = list(map(Point, self._labels, totals, added))
        else:
            # A product that only the scenario has is measured against nothing.
            twins = (one for one in baseline.paths if (one.product, one.measure) == (paths.product, paths.measure))
            lifts = bands((smooth - next(map(_smooth, twins), 0.0))[:, 1:], None, extra)
            points = list(map(Point, self._labels, totals, added, lifts))
        if paths is not next(one for one in sample.paths if one.product == paths.product):
            return Trajectory(paths.product, paths.measure, points)
        history, goal = history_of(self._launch, paths.product), self._question.goal
        return Trajectory(
            paths.product,
            paths.measure,
            points,
            peak=timing(peak_times(paths, self._times, history), clock),
            goal=None if goal is None else timing(goal_times(paths, self._times, history, goal), clock),
        )


def _smooth(paths: Paths) -> Floats:
    return paths.values if paths.expected is None else paths.expected


def history_of(launch: Launch, product: str) -> History:
    """What was observed of a product, or of the launch's only one."""
    for series in launch.aggregates():
        if series.name == product or not (product and launch.settings.products):
            return series.totals(launch.clock.resolution)
    return np.empty(0), np.empty(0)


def segment_shares(sample: Sample) -> list[SegmentShare]:
    shares = []
    for (column, level), counts in sample.segments.items():
        everyone = np.sum([others for (its, _), others in sample.segments.items() if its == column], axis=0)
        some = everyone > 0  # A run without adopters has no shares.
        share = counts[some] / everyone[some] if some.any() else np.zeros(1)
        shares.append(SegmentShare(column, level, float(counts.mean()), bands(share[:, None])[0]))
    return shares
