"""The simulation study of Parviero et al., section 3.4.1: do intervals and bands cover what they claim to?

    python -m verification.network_study [--launches N]

Each launch is fitted as a user's would be, with the window unknown, from exact times and again from dates. The exit
status is 1 if a row from 1,000 adopters up misses a threshold by more than two of its Monte Carlo errors.
"""

import argparse
import math
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial

import msgspec
import numpy as np

from uptake_service.analysis.bands import bands
from uptake_service.analysis.fit import fit_launch
from uptake_service.analysis.runs import Runs
from uptake_service.arrays import Arrays, Floats
from uptake_service.launch.clock import Clock, Form
from uptake_service.launch.data import Adoptions
from uptake_service.models.family import Outlook, Work
from uptake_service.synth.population import make_population
from uptake_service.synth.telecom import TABLE_2, Telecom, telecom_network

TRUTH = TABLE_2 | {"viral": -4.0}
WINDOW, AHEAD, RUNS = 5.0, 60, 200
SIZES = (250, 500, 1000, 1500, 2000, 2500, 3000, 4000)
JUDGED_FROM = 1000
TOLERANCE = 0.03
DAYS = Clock(Form.NUMBER, 1.0, 1.0)


@cache
def telecom() -> Telecom:
    kept: dict[str, Arrays] = {}

    def remember(key: str, build: Callable[[], Arrays]) -> Arrays:
        return kept.get(key) or kept.setdefault(key, build())

    network = telecom_network(make_population(57_000, 440_000, np.random.default_rng(0)))
    return Telecom.on(replace(network, cache=remember), 300)


def one_launch(sizes: Sequence[int], seed: int) -> Floats:
    """(exact or dates, sizes, measures): the measures of `Row`, for one launch."""
    history = telecom().history(TRUTH, WINDOW, seed)
    blank = telecom().launch
    network = blank.settings.families["network"] | {"window": None}
    settings = msgspec.structs.replace(blank.settings, families={"network": network}, runs=RUNS, seed=10**6 + seed)
    results = np.empty((2, len(sizes), 4))
    for kind, (clock, times) in enumerate(((blank.clock, history["time"].copy()), (DAYS, np.ceil(history["time"])))):
        whole = replace(blank, settings=settings, clock=clock, adoptions=Adoptions(history["person"].copy(), times))
        for column, size in enumerate(sizes):
            launch = whole.until(float(times[size - 1]))
            fit = fit_launch(launch, Work())
            *effects, window = fit.result.parameters
            covered = [one.lower <= TRUTH[one.name] <= one.upper for one in effects if one.status == "estimated"]
            (sample,) = Runs(launch, fit, [Outlook(launch.now + np.array([0.0, AHEAD]))], Work()).draw_all()
            band, actual = bands(sample.paths[0].values)[-1], np.searchsorted(times, launch.now + AHEAD, side="right")
            results[kind, column] = (
                np.mean(covered),
                band.q05 <= actual <= band.q95,
                abs(window.estimate - WINDOW) <= 1,
                abs(band.q50 / actual - 1),
            )
    return results


@dataclass(frozen=True)
class Row:
    times: str
    adopters: int
    intervals: float  # The share of 95% intervals that hold the truth; terms left to their prior are not counted.
    bands: float  # The share of 90% bands, 60 days ahead, that hold the outcome.
    windows: float  # The share of windows found to within a day.
    error: float  # The mean relative error of the median.
    misses: list[str]


def study(launches: int, sizes: Sequence[int] = SIZES, processes: int = 1) -> list[Row]:
    task = partial(one_launch, sizes)
    if processes > 1:
        with ProcessPoolExecutor(processes) as pool:
            results = np.array(list(pool.map(task, range(launches))))
    else:
        results = np.array(list(map(task, range(launches))))
    rows = []
    for kind, times in enumerate(("exact", "dates")):
        for column, size in enumerate(sizes):
            measures = results[:, kind, column]
            intervals, held, windows, error = measures.mean(axis=0).tolist()
            noise = 2 / math.sqrt(launches)
            misses = {
                "intervals": abs(intervals - 0.95) > TOLERANCE + noise * measures[:, 0].std(ddof=1),
                "bands": abs(held - 0.9) > TOLERANCE + noise * math.sqrt(0.9 * 0.1),
                "windows": windows < 0.95 - noise * math.sqrt(0.95 * 0.05),
            }
            missed = [name for name, miss in misses.items() if miss and size >= JUDGED_FROM]
            rows.append(Row(times, size, intervals, held, windows, error, missed))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--launches", type=int, default=100)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    rows = study(options.launches, processes=options.processes)
    print("| Times | Adopters | 95% intervals hold | 90% band holds | Window within a day | Error of the median |")
    print("|---|--:|--:|--:|--:|--:|")
    for row in rows:
        figures = f"{row.intervals:.1%} | {row.bands:.0%} | {row.windows:.0%} | {row.error:.1%}"
        print(f"| {row.times} | {row.adopters:,} | {figures} |", *(f"MISSED {name}" for name in row.misses))
    sys.exit(any(row.misses for row in rows))


if __name__ == "__main__":
    main()
