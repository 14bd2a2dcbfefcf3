"""The paper's 300,000 MCMC steps: a whole `survey` fit against a Metropolis loop in NumPy, in CPU time."""

import time

import numpy as np

from tests.survey.reference import GEOMETRIC, TABLE_5, TIES, equation_4, simulate, survey_launch
from uptake_service.analysis.fit import fit_launch
from uptake_service.arrays import Floats
from uptake_service.launch.data import Launch
from uptake_service.models.family import Work
from uptake_service.models.survey.mcmc import diagnose

STEPS = 300_000


def numpy_chain(launch: Launch, start: Floats, covariance: Floats) -> Floats:
    """It is given every help: eq. 4 in closed form, one evaluation a step, a good start and tuned proposals."""
    survey, (series,) = launch.survey, launch.series
    assert survey is not None
    ties, people = np.unique(survey.ties, return_counts=True)
    shares, weeks, gains = (
        people / people.sum(),
        np.append(0, series.times).astype(int),
        np.diff(series.values, prepend=0),
    )
    waiting = ~survey.adopted_before
    given, offered = survey.given[~waiting].sum(), survey.ties[~waiting].sum()
    before, received = survey.times[waiting].astype(int) - 1, survey.received[waiting]
    silent, adopted = survey.ties[waiting] - received, survey.adopted_during[waiting] == 1

    def log_posterior(m: float, p: float, q: float, a: float) -> float:
        curve, left = np.zeros(weeks[-1] + 1), shares
        for week in range(weeks[-1]):
            left = left * (1 - p) * (1 - a * q * curve[week]) ** ties
            curve[week + 1] = 1 - left.sum()
        hears, resists, misses = a * curve[before], (1 - p) * (1 - q) ** received, gains - m * np.diff(curve[weeks])
        return float(
            received @ np.log(hears)
            + silent @ np.log1p(-hears)
            + np.log(np.where(adopted, 1 - resists, resists)).sum()
            + given * np.log(a)
            + (offered - given) * np.log1p(-a)
            - (1 + len(gains)) / 2 * np.log(1e-10 + misses @ misses)
        )

    rng = np.random.default_rng(0)
    moves, thresholds = rng.multivariate_normal(np.zeros(4), 1.4 * covariance, STEPS), -rng.exponential(size=STEPS)
    here, height, chain = start, log_posterior(*start), np.empty((STEPS, 4))
    for step in range(STEPS):
        there = here + moves[step]
        if there.min() > 0 and there.max() < 1 and (proposed := log_posterior(*there)) - height > thresholds[step]:
            here, height = there, proposed
        chain[step] = here
    return chain[STEPS // 3 :]


def main() -> None:
    by_ties = equation_4(TABLE_5["p"], TABLE_5["q"], TABLE_5["a"], TIES, GEOMETRIC, 48)
    launch = survey_launch(simulate(np.random.default_rng(0), TABLE_5, by_ties)[0], options={"steps": STEPS})
    began = time.process_time()
    fit = fit_launch(launch, Work())
    ours = time.process_time() - began
    draws = fit.state["draws"]
    chain = numpy_chain(launch, draws.mean(axis=0), np.cov(draws.T))
    theirs = time.process_time() - began - ours
    for parameter, values in zip(fit.result.parameters, chain.T, strict=True):
        print(f"{parameter.name}: {parameter.estimate:.4f} against {values.mean():.4f}")
        effective = (parameter.effective_draws or 1, diagnose(values[None, :])[1])
        if abs(parameter.estimate - values.mean()) > 4 * values.std() * np.sqrt(np.reciprocal(effective).sum()):
            raise SystemExit("the posterior means differ by more than four Monte Carlo errors")
    print(f"Uptake {ours:.2f} s, NumPy {theirs:.1f} s: {theirs / ours:.0f} times as fast")


if __name__ == "__main__":
    main()
