"""The paper's equations written out plainly, and launches simulated from them."""

from math import comb

import numpy as np

from tests.launches import forecasts, make_launch

TABLE_5 = {"m": 0.083, "p": 0.023, "q": 0.147, "a": 0.452}
TIES = np.arange(30)
GEOMETRIC = (1.7 / 2.7) ** TIES / ((1.7 / 2.7) ** TIES).sum()


def binomial(hits, trials, chance):
    return comb(trials, hits) * chance**hits * (1 - chance) ** (trials - hits) if 0 <= hits <= trials else 0.0


def equation_4(p, q, a, ties, shares, periods):
    """F by number of ties, shaped (periods + 1, ties), summing over the recommendations received."""
    adopted = np.zeros((periods + 1, len(ties)))
    for t in range(periods):
        hears = a * float(adopted[t] @ shares)
        hazards = [
            sum((1 - (1 - p) * (1 - q) ** r) * binomial(r, k, hears) for r in range(k + 1)) for k in map(int, ties)
        ]
        adopted[t + 1] = adopted[t] + (1 - adopted[t]) * hazards
    return adopted


def simulate(rng, truth, by_ties, respondents=398, noise=0.0015):
    """Tables shaped like the field study's: 6 four-weekly totals, and respondents tracked in one of weeks 8 to 17."""
    overall = by_ties @ GEOMETRIC
    weeks = np.arange(4, 49, 4)
    totals = np.cumsum(np.diff(truth["m"] * overall[weeks], prepend=0) + rng.normal(0, noise, len(weeks)))
    time, ties = rng.integers(8, 18, respondents), rng.choice(TIES, respondents, p=GEOMETRIC)
    before = rng.random(respondents) < by_ties[time - 1, ties]
    talk = rng.binomial(ties, truth["a"] * np.where(before, 1, overall[time - 1]))
    during = rng.random(respondents) < 1 - (1 - truth["p"]) * (1 - truth["q"]) ** talk

    def asked(who, answers):
        return [int(answer) if one else None for one, answer in zip(who, answers, strict=True)]

    survey = {
        "time": time,
        "ties": ties,
        "adopted_before": before.astype(int),
        "received": asked(~before, talk),
        "given": asked(before, talk),
        "adopted_during": asked(~before, during),
    }
    return {"series": {"time": weeks[:6], "value": totals[:6].clip(min=0)}, "survey": survey}, totals[-1]


def survey_launch(tables, fixed=None, options=None, **settings):
    base = {"model": "survey", "launched_at": 1, "resolution": 1, "values": "cumulative", "fixed": fixed or {}}
    return make_launch(base | {"survey": {"steps": 30_000} | (options or {})} | settings, **tables)


def means(launch, scenarios=(), **question):
    """The baseline's mean curve, then each scenario's."""
    results = forecasts(launch, scenarios, **question)
    return np.array([[point.total.mean for point in result.trajectories[0].points] for result in results])
