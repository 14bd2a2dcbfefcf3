"""Scores the series models on a panel of real series, and tests Xiao & Han's claim to beat the classical curves.

python -m verification.series_panel PANEL.csv SCORER.py [NAME ...] [--keep FOLDER]

The scorer is a Python file that makes tasks from the panel and scores five quantiles for each. With --keep, forecasts
are saved, and those already there are used again.
"""

import argparse
import runpy
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from uptake_service.analysis.fit import fit_launch
from uptake_service.analysis.forecast import Forecasting
from uptake_service.analysis.questions import Question
from uptake_service.arrays import Floats
from uptake_service.errors import InputError
from uptake_service.launch.settings import parse_settings
from uptake_service.models.family import Work
from uptake_service.tables.launch import BadSeries, read_launches
from uptake_service.tables.table import Table

Tasks = dict[str, tuple[list[tuple[int, float]], list[tuple[int, float]]]]

CLASSICAL = ("bass", "gamma_gompertz", "shifted_gompertz", "weibull")
HIDDEN = {f"hidden_network.{forecast}": forecast for forecast in ("predicted", "weighted", "average")}
ENTRIES: dict[str, dict[str, Any]] = {
    **{name: {"model": name} for name in ("auto", "gompertz", "logistic", *CLASSICAL)},
    "churn": {"model": "churn", "values": "active"},
    # The panel has no degrees, so these are the Poisson graph of Li et al.
    "graph_bass": {"model": "graph_bass", "graph_bass": {"degrees": "poisson", "mean_degree": 6}},
    **{name: {"model": "hidden_network", "hidden_network": {"forecast": its}} for name, its in HIDDEN.items()},
}
RESAMPLES = 2000


def forecast_tasks(tasks: Tasks, settings: dict[str, Any], horizon: int) -> Floats:
    """Quantiles shaped (task, horizon, level); NaN where a task is refused."""
    rows = [(name, *point) for name, (history, _) in tasks.items() for point in history]
    table = Table("series", pa.table(dict(zip(("series", "time", "value"), zip(*rows, strict=True), strict=True))))
    launches = read_launches({"series": table}, parse_settings({"values": "cumulative", **settings}), None)
    quantiles, work = np.full((len(tasks), horizon, 5), np.nan), Work()
    for place, launch in enumerate(launches):
        try:
            if isinstance(launch, BadSeries):
                raise launch.error
            forecasting = Forecasting(launch, fit_launch(launch, work), Question(horizon=horizon), work)
            points = forecasting.summarise(forecasting.runs.draw_all())[0].trajectories[0].points
            quantiles[place] = [(b.q05, b.q25, b.q50, b.q75, b.q95) for b in (point.total for point in points)]
        except InputError as error:
            print(f"{launch.name}: {error}")
    return quantiles


def compare(tasks: Tasks, scorer: dict[str, Any], ours: Floats, theirs: Floats) -> str:
    """The difference in sMAPE with a 95% interval. Whole series are resampled, since their tasks overlap."""

    def each(quantiles: Floats) -> Floats:
        pairs = zip(tasks.items(), quantiles, strict=True)
        return np.array([scorer["score"](dict([task]), its[None])["all"]["smape"] for task, its in pairs])

    gaps = each(ours) - each(theirs)
    _, series = np.unique([name.rpartition("@")[0] for name in tasks], return_inverse=True)
    sums, counts = np.bincount(series, gaps), np.bincount(series)
    picks = np.random.default_rng(0).integers(len(sums), size=(RESAMPLES, len(sums)))
    low, high = np.quantile(sums[picks].sum(axis=1) / counts[picks].sum(axis=1), [0.025, 0.975])
    return f"{gaps.mean():+.1f} ({low:+.1f} to {high:+.1f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel")
    parser.add_argument("scorer")
    parser.add_argument("names", nargs="*", default=list(ENTRIES), help=", ".join(ENTRIES))
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    scorer = runpy.run_path(arguments.scorer)
    tasks: Tasks = scorer["make_tasks"](scorer["read_panel"](arguments.panel))

    print("| Model | Tasks answered | sMAPE | Pinball | 90% band holds | CPU seconds |\n|---|---|---|---|---|---|")
    made: dict[str, Floats] = {}
    for name in arguments.names:
        kept, started = arguments.keep and arguments.keep / f"{name}.npy", time.process_time()
        made[name] = (
            np.load(kept) if kept and kept.exists() else forecast_tasks(tasks, ENTRIES[name], scorer["HORIZON"])
        )
        seconds = time.process_time() - started
        if kept:
            kept.parent.mkdir(parents=True, exist_ok=True)
            np.save(kept, made[name])
        score, answered = scorer["score"](tasks, made[name])["all"], scorer["usable"](made[name]).all(axis=1).sum()
        figures = f"{score['smape']:.1f} | {score['pinball']:.3f} | {score['cover90']:.0%} | {seconds:.1f}"
        print(f"| `{name}` | {answered:,} of {len(tasks):,} | {figures} |", flush=True)

    rivals = [name for name in CLASSICAL if name in made]
    if rivals and (hidden := [name for name in HIDDEN if name in made]):
        print(f"\n| sMAPE less that of | {' | '.join(rivals)} |\n|{'---|' * (len(rivals) + 1)}")
        for name in hidden:
            print(f"| `{name}` | {' | '.join(compare(tasks, scorer, made[name], made[rival]) for rival in rivals)} |")


if __name__ == "__main__":
    main()
