"""The sections on what is to come: the headline, the forecast, scenarios and segments."""

from collections.abc import Iterator

from uptake import Answer
from uptake.answers import headlines
from uptake.plots import charts_of
from uptake.plots.drivers import cause_totals
from uptake.plots.timelines import totals_of
from uptake.v1.forecast_pb2 import Trajectory
from uptake_service.cli.report.parts import Section, Table, Tile, chart
from uptake_service.cli.report.wording import Wording, capital, chance, listed, timing, when

MOST_ROWS = 400
BANDS = "Half of the simulated futures fall within the darker band, and nine in ten within the lighter one."


def so_far(answer: Answer, trajectory: Trajectory) -> tuple[str, float] | None:
    """The last count that is known, and its time."""
    totals = totals_of(answer.message, trajectory)
    return (totals.times[-1], totals.values[-1]) if totals.times else None


def headline(answer: Answer) -> tuple[str, str]:
    """A sentence, and a few more to go under it."""
    words, (first, *rivals) = Wording(answer), headlines(answer.forecast)
    end = when(first.points[-1].time)
    if rivals:
        leader, *others = sorted((first, *rivals), key=lambda one: -one.points[-1].total.q50)
        total = leader.points[-1].total
        rest = listed([f"{words.about(one.points[-1].total.q50)} for “{one.product}”" for one in others])
        close = " The bands overlap, so the lead is not sure." if others[0].points[-1].total.q95 > total.q05 else ""
        return (
            f"Expect “{leader.product}” to lead by {end}, with {words.about(total.q50)}",
            f"{words.odds(total)} Expect {rest}.{close}",
        )
    total, last = first.points[-1].total, so_far(answer, first)
    known = f"By {when(last[0])} it stood at {words.amount(last[1])}." if last else "No total has been observed yet."
    if last and last[0] != answer.fit.observed_until:
        known += " The data gives no total after that."
    return f"Expect {words.about(total.q50)} {words.counted} by {end}", f"{words.odds(total)} {known}"


def tiles(answer: Answer, goal: float | None) -> Iterator[Tile]:
    words, (first, *rivals) = Wording(answer), headlines(answer.forecast)
    if rivals:
        for one in (first, *rivals):
            total = one.points[-1].total
            yield Tile(one.product, words.amount(total.q50), words.between(total.q05, total.q95))
        return
    if last := so_far(answer, first):
        yield Tile("So far", words.amount(last[1]), f"to {when(last[0])}")
    total = first.points[-1].total
    yield Tile(f"By {when(first.points[-1].time)}", words.amount(total.q50), words.between(total.q05, total.q95))
    if past := cause_totals(answer.message).get("So far"):
        yield Tile("Word of mouth", f"{past['word_of_mouth'] / sum(past.values()):.0%}", "of adoptions so far")
    if first.HasField("peak"):
        yield Tile("Most active users" if words.is_active else "Fastest growth", *timing(first.peak))
    if goal is not None:
        reached = f"even odds by {when(first.goal.q50)}" if first.goal.q50 else "within the forecast"
        yield Tile(f"Chance of reaching {words.amount(goal)}", capital(chance(first.goal.chance)), reached)


def forecast_section(answer: Answer) -> Section:
    result, words = answer.message, Wording(answer)
    text = [f"The data ends at the dotted line, and the middle forecast goes on from there. {BANDS}"]
    charts = [chart(result, "forecast", "The count so far, and the forecast with its bands")]
    if "pace" in charts_of(result):
        charts.append(chart(result, "pace", "The pace of adoption so far, and in the forecast"))
    rows = [
        [
            *([capital(one.product or one.measure)] if answer.forecast.trajectories[1:] else []),
            capital(when(point.time)),
            words.amount(point.total.q50),
            words.between(point.total.q25, point.total.q75),
            words.between(point.total.q05, point.total.q95),
        ]
        for one in answer.forecast.trajectories
        for point in one.points[:: -(1 + (len(one.points) - 1) // MOST_ROWS)][::-1]
    ]
    header = ["Count of", "Time", "Middle forecast", "50% band", "90% band"][-len(rows[0]) :]
    tables = [Table(header, rows, len(header) - 3, "The forecast in figures")]
    if campaigns := answer.history.campaigns:
        spans = [[one.name, capital(when(one.start)), capital(when(one.end))] for one in campaigns]
        tables.append(Table(["Campaign", "From", "To"], spans, 3, "The campaigns"))
    return Section("forecast", "Forecast", text, charts, tables)


def products_section(answer: Answer, goal: float | None) -> Section | None:
    words, products = Wording(answer), headlines(answer.forecast)
    if not products[1:]:
        return None
    counts = [last[1] if (last := so_far(answer, one)) else 0.0 for one in products]
    ends = [one.points[-1].total.mean for one in products]
    header = ["Product", "So far", "Share so far", "Expected", "Expected share", "Fastest growth"]
    rows = [
        [
            one.product,
            *(words.amount(now), _share(now, sum(counts))),
            *(words.amount(end), _share(end, sum(ends))),
            timing(one.peak)[0],
            *([capital(chance(one.goal.chance))] if goal is not None else []),
        ]
        for one, now, end in zip(products, counts, ends, strict=True)
    ]
    header += [f"Chance of {words.amount(goal)}"] if goal is not None else []
    text = [f"The products compete for the same people, each of whom buys once. The forecast is for {_end(answer)}."]
    return Section("products", "Market shares", text, tables=[Table(header, rows)])


def scenarios_section(answer: Answer) -> Section | None:
    if not answer.forecasts[1:]:
        return None
    words = Wording(answer)
    ends = [
        (forecast.scenario, one.product, one.points[-1])
        for forecast in answer.forecasts[1:]
        for one in headlines(forecast)
    ]
    text = []
    if not any(product for _, product, _ in ends):
        name, _, best = max(ends, key=lambda end: end[2].lift.mean)
        gain = f"{words.difference(best.lift.mean)} more by {_end(answer)}, on average"
        text.append(f"“{name}” gains most: {gain}." if best.lift.mean > 0 else "No scenario gains on the baseline.")
    text.append(
        "Each scenario is played on the same simulated futures as the baseline, which is the current plan, so a gain "
        "is known more closely than the forecast itself. Costs are not counted."
    )
    rows = [
        [
            f"{name}: {product}" if product else name,
            words.amount(end.total.q50),
            *words.gain(end.lift),
        ]
        for name, product, end in ends
    ]
    table = Table(["Scenario", "Middle forecast", "Expected gain", "90% band of the gain"], rows)
    return Section("scenarios", "Scenarios", text, [chart(answer.message, "lifts", "Each scenario's gain")], [table])


def segments_section(answer: Answer) -> Section | None:
    if not (segments := answer.forecast.segments):
        return None
    words = Wording(answer)
    text = [f"Who the new adopters up to {_end(answer)} should be. A large group can lead by its size alone."]
    rows = [
        [
            *(one.column, one.level, words.amount(one.adoptions)),
            *(f"{one.share.mean:.1%}", f"{one.share.q05:.1%} to {one.share.q95:.1%}"),
        ]
        for one in segments
    ]
    table = Table(["Split by", "Segment", "New adopters", "Share", "90% band"], rows, 2, "The segments in figures")
    drawn = chart(answer.message, "segments", "Each segment's share of the new adopters")
    return Section("segments", "Segments", text, [drawn], [table])


def _end(answer: Answer) -> str:
    return when(answer.forecast.trajectories[0].points[-1].time)


def _share(part: float, whole: float) -> str:
    return f"{part / whole:.0%}" if whole else ""
