"""What a forecast continues, for callers who draw it."""

import math

from uptake.v1.history_pb2 import CampaignSpan, History, ObservedTotals
from uptake_service.launch.data import Launch, Series

# These keep a result within one message.
MOST_POINTS = MOST_CAMPAIGNS = 1_000
LONGEST_NAME = 200


def history(launch: Launch) -> History:
    clock = launch.clock
    nearest = sorted(launch.campaigns, key=lambda one: abs(one.start - launch.now))[:MOST_CAMPAIGNS]
    return History(
        launched_at=clock.label(clock.resolution),
        resolution=clock.resolution,
        totals=[totals for series in launch.aggregates() if (totals := _totals(launch, series)).times],
        campaigns=[
            CampaignSpan(
                name=one.name[:LONGEST_NAME], start=clock.label(one.start + clock.resolution), end=clock.label(one.end)
            )
            for one in sorted(nearest, key=lambda one: one.start)
        ],
    )


def _totals(launch: Launch, series: Series) -> ObservedTotals:
    times, values = series.totals(launch.clock.resolution)
    stride = max(1, math.ceil(len(times) / MOST_POINTS))
    kept = slice((len(times) - 1) % stride, None, stride)
    return ObservedTotals(
        product=series.name if launch.settings.products else "",
        measure="active" if series.kind == "active" else "cumulative",
        times=[launch.clock.label(time) for time in times[kept].tolist()],
        values=values[kept].tolist(),
    )
