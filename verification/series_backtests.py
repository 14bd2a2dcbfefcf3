"""Holds `auto` against the best named model, by `Backtest` on simulated and real series.

python -m verification.series_backtests FOLDER [--keep FOLDER]

FOLDER is as for `verification.series_lessons`. A real series is never forecast with numbers learned from
it. With --keep, the named models' scores are saved, and those already there are used again.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec.structs import replace as with_settings

from uptake_service.analysis.backtest import backtest
from uptake_service.analysis.questions import BacktestQuestion
from uptake_service.arrays import Floats
from uptake_service.launch.data import Launch
from uptake_service.models.auto.series.examples import Examples
from uptake_service.models.auto.series.learning import learn
from uptake_service.models.auto.series.lessons import Lessons
from uptake_service.models.family import Work
from verification.series_lessons import REAL_SETS, Past, gather, launches_in, lessons_from
from verification.simulated_series import STORIES, simulated

CURVES = ("bass", "gompertz", "logistic", "gamma_gompertz", "shifted_gompertz", "weibull")
SIMULATED, SEED = 60, 2  # Neither the lessons nor the choice of their terms saw this seed.
FOLDS = BacktestQuestion().folds


def scores(launch: Launch, model: str = "auto", lessons: Lessons | None = None) -> tuple[float, float]:
    """The pinball loss as a share of the series' highest value, and how often the 90% band held."""
    settings = with_settings(launch.settings, model=model, families={"auto": lessons} if lessons else {})
    score = backtest(replace(launch, settings=settings), BacktestQuestion(), Work()).score
    return score.pinball / float(launch.series[0].values.max()), score.coverage


def named_scores(launches: list[Launch], kept: Path | None) -> dict[str, Floats]:
    if kept and kept.exists():
        return dict(np.load(kept))
    models = (*CURVES, "churn") if launches[0].series[0].kind == "active" else CURVES
    found = {model: np.array([scores(launch, model) for launch in launches]) for model in models}
    if kept:
        kept.parent.mkdir(parents=True, exist_ok=True)
        np.savez(kept, **found)
    return found


def row(title: str, ours: Floats, named: dict[str, Floats], remark: str = "") -> str:
    """Each ratio is to the model that is best by that kind of mean."""
    cells = []
    for mean in (np.mean, lambda losses: np.exp(np.log(losses).mean())):
        best = min(named, key=lambda model: mean(named[model][:, 0]))
        cells.append(f"{mean(ours[:, 0]) / mean(named[best][:, 0]):.2f} (`{best}`)")
    holds = f"{ours[:, 1].mean():.0%} | {named[best][:, 1].mean():.0%}"
    return f"| {title} | {len(ours)} | {' | '.join(cells)} | {holds} | {remark} |"


def real_rows(group: str, launches: list[Launch], pasts: list[Past], named: dict[str, Floats]) -> Iterator[str]:
    without = {
        name: lessons_from(pasts, lambda past, name=name: (past.group, past.name) == (group, name))
        for name in {launch.name for launch in launches}
    }
    yield row(group, np.array([scores(launch, "auto", without[launch.name]) for launch in launches]), named)
    taught = []
    for launch in launches:
        others = [past.examples for past in pasts if past.group == group and past.name != launch.name]
        taught.append(scores(launch, "auto", learn(Examples.joined(others), without[launch.name])))
    yield row(f"{group}, after `uptake learn` on the others", np.array(taught), named)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()

    def kept(name: str) -> Path | None:
        return arguments.keep and arguments.keep / f"{name}.npz"

    print("| Series | Count | Ratio of means | Of geometric means | `auto` holds | The latter holds | ms a forecast |")
    print("|---|---|---|---|---|---|---|")
    for story in STORIES:
        launches, started = list(simulated(story, SIMULATED, SEED)), time.process_time()
        ours = np.array([scores(launch) for launch in launches])
        milliseconds = 1000 * (time.process_time() - started) / (FOLDS * SIMULATED)
        print(row(story, ours, named_scores(launches, kept(story)), f"{milliseconds:.0f}"), flush=True)
    pasts = gather(arguments.folder)
    for group, values in REAL_SETS.items():
        launches = list(launches_in(arguments.folder / group, values))
        print(*real_rows(group, launches, pasts, named_scores(launches, kept(group))), sep="\n", flush=True)


if __name__ == "__main__":
    main()
