"""Repeats the paper's field study on simulated launches: coverage of the intervals, and the error at week 48.

It fails unless the survey clearly lowers the error, and the 95% intervals under `prior_points = 0` hold over 90%. The
default is the paper's prior, which understates the noise of six points. Its intervals would fail that test, and are
reported without being judged.
"""

import sys
from collections import defaultdict

import numpy as np

from tests.launches import forecasts
from tests.survey.reference import GEOMETRIC, TABLE_5, TIES, equation_4, simulate, survey_launch
from uptake_service.analysis.fit import fit_launch
from uptake_service.models.family import Work

LAUNCHES = 300
JUDGED = "prior_points = 0"
RIVALS = {
    "extended_mixed": {},
    JUDGED: {"options": {"prior_points": 0}},
    "mixed": {"options": {"form": "mixed"}},
    "bass": {"model": "bass"},
}


def main() -> None:
    by_ties = equation_4(TABLE_5["p"], TABLE_5["q"], TABLE_5["a"], TIES, GEOMETRIC, 48)
    rng, held, errors, inside = np.random.default_rng(48), defaultdict(list), defaultdict(list), defaultdict(list)
    for _ in range(LAUNCHES):
        tables, outcome = simulate(rng, TABLE_5, by_ties)
        for name, settings in RIVALS.items():
            launch = survey_launch(tables, runs=1_000, **settings)
            fit = fit_launch(launch, Work())
            band = forecasts(launch, fit=fit, to="48", step=24)[0].trajectories[0].points[-1].total
            errors[name].append(abs(band.q50 - outcome))
            inside[name].append(band.q05 <= outcome <= band.q95)
            if len(fit.result.parameters) == len(TABLE_5):
                held[name].append([one.lower <= TABLE_5[one.name] <= one.upper for one in fit.result.parameters])
    for name, rows in held.items():
        shares = " ".join(f"{x:.0%}" for x in np.mean(rows, axis=0))
        standing = "each must be over 90%" if name == JUDGED else "the default; not judged, and known to be too narrow"
        print(f"{name}: 95% intervals of {', '.join(TABLE_5)} hold {shares} ({standing})")
    sound = bool((np.mean(held[JUDGED], axis=0) > 0.9).all())
    for name in RIVALS:
        excess = np.subtract(errors[name], errors["extended_mixed"])
        error = excess.std() / np.sqrt(LAUNCHES)
        print(
            f"{name}: mean absolute error {np.mean(errors[name]):.4f} (excess {excess.mean():.4f} +- {error:.4f}), "
            f"90% band holds {np.mean(inside[name]):.0%}"
        )
        sound &= name in held or bool(excess.mean() >= 2 * error)
    sys.exit(0 if sound else f"coverage with {JUDGED} is under 90%, or the survey does not clearly lower the error")


if __name__ == "__main__":
    main()
