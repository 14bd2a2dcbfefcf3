"""A forecast as a table to read, or as CSV."""

import sys
from collections.abc import Iterable, Iterator, Sequence

from uptake import Answer
from uptake.answers import headlines
from uptake.v1.fit_pb2 import Cause
from uptake.v1.forecast_pb2 import Forecast, SegmentShare, Timing, Trajectory
from uptake_service.cli.output import count, print_json, print_line, print_table, write_csv

HEADER = ("series", "time", "mean", "q05", "q25", "q50", "q75", "q95")
LIFT_HEADER = ("lift", "lift_q05", "lift_q95")


def print_forecasts(answers: Iterable[Answer], *, as_csv: bool, as_json: bool) -> None:
    for number, answer in enumerate(answers):
        compared = len(answer.forecasts) > 1
        if as_json:
            print_json(answer.message)
        elif as_csv:
            if not number:
                write_csv(sys.stdout, [HEADER + LIFT_HEADER * compared])
            write_csv(sys.stdout, (row for forecast in answer.forecasts for row in _rows(forecast, compared)))
        else:
            for forecast in answer.forecasts:
                _print_forecast(forecast, answer.fit.model)


def _name(forecast: Forecast, trajectory: Trajectory) -> str:
    return "/".join(filter(None, (forecast.series, trajectory.product, forecast.scenario)))


def _rows(forecast: Forecast, compared: bool) -> Iterator[list[str | float]]:
    for trajectory in headlines(forecast):
        name = _name(forecast, trajectory)
        for point in trajectory.points:
            total, lift = point.total, point.lift
            row: list[str | float] = [
                name,
                point.time,
                total.mean,
                total.q05,
                total.q25,
                total.q50,
                total.q75,
                total.q95,
            ]
            yield [*row, lift.mean, lift.q05, lift.q95] if compared else row


def _print_forecast(forecast: Forecast, model: str) -> None:
    lifted = forecast.scenario not in ("", "baseline")
    for trajectory in headlines(forecast):
        others = [one for one in forecast.trajectories if one.product == trajectory.product][1:]
        header = ["time", trajectory.measure, "median", "90% band", "change", *(one.measure for one in others)]
        rows = []
        for point, *beside in zip(trajectory.points, *(one.points for one in others), strict=True):
            total, lift = point.total, point.lift
            row = [point.time, count(total.mean), count(total.q50), span(total.q05, total.q95), count(point.added.mean)]
            row += [count(one.total.mean) for one in beside]
            rows.append([*row, count(lift.mean), span(lift.q05, lift.q95)] if lifted else row)
        title = f"{_name(forecast, trajectory) or 'Forecast'} ({model} model, {forecast.runs:,} runs)"
        print_table(title, [*header, "lift", "90% band"] if lifted else header, rows)
        if trajectory.HasField("peak"):
            print_line(f"Peak: {_when(trajectory.peak)}")
        if trajectory.HasField("goal"):
            print_line(f"Goal: {_when(trajectory.goal)}")
        print()
    print_causes("New adoptions by cause", forecast.causes)
    print_segments("New adopters by segment", forecast.segments)


def span(low: float, high: float) -> str:
    return f"{count(low)} to {count(high)}"


def _when(timing: Timing) -> str:
    chance = f"{timing.chance:.0%} chance by the last time"
    if not timing.q50:
        return chance
    if timing.q05 == timing.q95:
        return timing.q50
    return f"{timing.q50} (90% band {timing.q05} to {timing.q95 or 'later'}); {chance}"


def print_causes(title: str, causes: Sequence[Cause]) -> None:
    rows = (
        [f"{one.kind.replace('_', ' ')} {one.name}".strip(), count(one.adoptions), f"{one.share:.1%}"] for one in causes
    )
    print_table(title, ["cause", "adoptions", "share"], rows)


def print_segments(title: str, segments: Sequence[SegmentShare]) -> None:
    header = ["column", "level", "adoptions", "share", "90% band"]
    rows = []
    for one in segments:
        row = [
            one.column,
            one.level,
            count(one.adoptions),
            f"{one.share.mean:.1%}",
            f"{one.share.q05:.1%} to {one.share.q95:.1%}",
        ]
        rows.append([*row, f"{one.actual_share:.1%}"] if one.HasField("actual_share") else row)
    print_table(title, [*header, "actual"] if any(len(row) > len(header) for row in rows) else header, rows, 2)
