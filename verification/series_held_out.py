"""Scores `auto` on the panel with each technology in turn left out of everything that it learns.

python -m verification.series_held_out FOLDER SCORER.py

FOLDER is as for `verification.series_lessons`, and the scorer as for `verification.series_panel`.
"""

import argparse
import runpy
from pathlib import Path
from typing import Any

import numpy as np

from uptake_service.arrays import Floats
from uptake_service.models.auto.series.lessons import LARGEST
from verification.series_lessons import Past, gather, lessons_from
from verification.series_panel import Tasks, forecast_tasks

LARGE = 30  # Tasks. Smaller technologies are left out one by one too, but shown together.


def straight_line(tasks: Tasks, scorer: dict[str, Any]) -> float:
    """The sMAPE of the better of two lines from the last value: through the first value, or through the one before."""
    found = []
    for back in (0, -2):
        lines = []
        for history, future in tasks.values():
            (then, earlier), (now, last) = history[back], history[-1]
            lines.append([max(last + (last - earlier) / (now - then) * (time - now), 0.0) for time, _ in future])
        found.append(scorer["score"](tasks, np.repeat(np.array(lines)[..., None], 5, axis=2))["all"]["smape"])
    return float(min(found))


def held_out(pasts: list[Past], tasks: Tasks, scorer: dict[str, Any]) -> None:
    names, horizon = list(tasks), scorer["HORIZON"]
    groups = np.array([name.partition("/")[0] for name in names])
    blend, trend = np.empty((2, len(tasks), horizon, 5))

    def chosen(flags: Any) -> Tasks:
        return {names[place]: tasks[names[place]] for place in np.flatnonzero(flags)}

    for group in np.unique(groups):
        lessons, its = lessons_from(pasts, lambda past, group=group: past.group == group), groups == group
        blend[its] = forecast_tasks(chosen(its), {"auto": lessons}, horizon)
        distrust = dict.fromkeys(lessons["trust"], 0.0) | {"constant": -LARGEST}
        trend[its] = forecast_tasks(chosen(its), {"auto": lessons | {"trust": distrust}}, horizon)

    def show(title: str, quantiles: Floats, flags: Any) -> None:
        score, line = scorer["score"](chosen(flags), quantiles[flags])["all"], straight_line(chosen(flags), scorer)
        figures = f"{score['smape']:.2f} | {score['pinball']:.4f} | {score['cover90']:.1%} | {score['missing']}"
        print(f"| {title} | {flags.sum():,} | {figures} | {line:.1f} |")

    print("| Left out | Tasks | sMAPE | Pinball | 90% band holds | Missing | sMAPE of a straight line |")
    print("|---|---|---|---|---|---|---|")
    large = [group for group in np.unique(groups) if (groups == group).sum() >= LARGE]
    for group in large:
        show(group, blend, groups == group)
    show("the small ones", blend, ~np.isin(groups, large))
    show("all", blend, groups != "")
    show("all, by the trend alone", trend, groups != "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("scorer")
    arguments = parser.parse_args()
    scorer = runpy.run_path(arguments.scorer)
    held_out(
        gather(arguments.folder), scorer["make_tasks"](scorer["read_panel"](arguments.folder / "panel.csv")), scorer
    )


if __name__ == "__main__":
    main()
