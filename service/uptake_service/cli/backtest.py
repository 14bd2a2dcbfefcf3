"""`uptake backtest`"""

from typing import Any

import click

from uptake.v1.forecast_pb2 import BacktestResult
from uptake_service.cli.asking import Asker, question_command
from uptake_service.cli.forecast import SEGMENT
from uptake_service.cli.forecast_views import print_segments, span
from uptake_service.cli.output import count, print_json, print_table


@question_command
@click.option("--cutoff", "cutoffs", multiple=True, metavar="TIME", help="Refit with the data up to this time.")
@click.option("--folds", type=click.IntRange(1, 2**31 - 1), help="Or at this many times.  [default: 3]")
@click.option("--horizon", type=float, metavar="PERIODS", help="How far to forecast from each.")
@SEGMENT
def backtest(asker: Asker, as_json: bool, **question: Any) -> None:
    """Refit at past cut-offs, and score the forecasts against what happened."""
    for answer in asker.answers(lambda client, launch, options: client.backtest(launch, **options, **question)):
        if as_json:
            print_json(answer.backtest)
        else:
            _print_backtest(answer.backtest)


def _print_backtest(result: BacktestResult) -> None:
    rows = (
        [
            f"{fold.cutoff} {fold.product}".strip(),
            fold.time,
            count(fold.predicted.q50),
            span(fold.predicted.q05, fold.predicted.q95),
            count(fold.actual),
        ]
        for fold in result.folds
    )
    print_table(result.series or "Backtest", ["cut-off", "time", "median", "90% band", "actual"], rows, 2)
    scores = {f"{result.model} model": result.score, "the recent rate goes on": result.recent_rate_score}
    rows = ([name, count(one.error), count(one.pinball), f"{one.coverage:.0%}"] for name, one in scores.items())
    print_table("", ["forecast", "error", "pinball loss", "90% band holds"], rows)
    for fold in result.folds:
        print_segments(f"New adopters by segment, {fold.cutoff} to {fold.time}", fold.segments)
