"""How much weight the network model gets against the recent pace."""

import math
from dataclasses import replace

import numpy as np

from uptake_service.arrays import Floats
from uptake_service.launch.data import Adoptions
from uptake_service.models.auto.network.pace import Pace, PaceForecaster
from uptake_service.models.auto.network.selection import refitted
from uptake_service.models.family import Outlook
from uptake_service.models.network.belief import Belief
from uptake_service.models.network.estimate import rough_estimate
from uptake_service.models.network.evidence import Evidence
from uptake_service.models.network.explain import credit
from uptake_service.models.network.forecaster import LARGE, NetworkForecaster
from uptake_service.models.network.newton import inverse

DOUBT = 2.5  # The log odds against the network model before any evidence. Real launches earned it.
MOST_MISFIT = 4.0  # Once the model is known to miss something, only its forecasts can say how much that matters.
TIMING_PER_ADOPTION = 0.9  # Word of mouth gains 0.7 to 2 for each adoption that it causes, and likeness about 0.4.
CLEAN_RECORD, FEW = 2.5, 60
TIMING_LIMITS = (-4.0, 6.0)
SHUFFLES, PLENTY = 4, 1000  # With more adoptions than that, one shuffle is enough.
CUTS = (0.55, 0.75)  # Shares of the history.
FEWEST = 10  # Adoptions before a cut.
FREEDOM = 5  # Of the Student's t that scores a forecast, so that one surprise does not settle the matter.


def backtest_factor(evidence: Evidence, fitted: Belief) -> float:
    """The log of how much likelier the network model made the latest total than the pace did, from past cut-offs."""
    launch, drift, total = evidence.design.launch, _drift(fitted), 0.0
    cuts = np.array(CUTS) * launch.now
    for cut in np.unique(np.rint(cuts / evidence.period) * evidence.period if evidence.period else cuts).tolist():
        past = launch.until(cut)
        seen = len(past.adoptions.people) if past.adoptions else 0
        if seen - evidence.given < FEWEST or not cut < launch.now:
            continue
        early, rough = refitted(past, evidence, fitted.theta, float(fitted.window[0]), drift)
        root = rough.space.axes @ np.linalg.cholesky(inverse(rough.optimum.information))
        belief = replace(Belief.certain(rough.theta, rough.window, early.times, drift), root=root)
        times, runs = np.array([cut, launch.now]), range(100 if early.design.network.size <= LARGE else 32)
        simulated = NetworkForecaster(early.design, belief, Outlook(times), early.work).draw(runs, launch.settings.seed)
        pace = Pace.of(early, rough.theta, credit(early, belief).causes()[0].share)
        paced = PaceForecaster(pace, early.design, rough.theta, times).draw(range(400), launch.settings.seed)
        actual = len(evidence.times) - seen
        total += _log_score(simulated.paths[0].values[:, 1] - seen, actual) - _log_score(paced[:, 0], actual)
    return total


def timing_factor(evidence: Evidence, fitted: Belief, by_word_of_mouth: float) -> float:
    """How much better the model fits than it would if the adopters had swapped their times (the shuffle test of
    Anagnostopoulos, Kumar & Mahdian, 2008). Friends who merely resemble each other are tied just as well either way, so
    a gain that is small for the adoptions credited to word of mouth counts against it."""
    launch, adoptions, given = evidence.design.launch, evidence.design.adoptions, evidence.given
    generator, window, drift = np.random.default_rng(0), float(fitted.window[0]), _drift(fitted)
    heights = []
    for _ in range(1 if evidence.events > PLENTY else SHUFFLES):
        people = np.append(adoptions.people[:given], generator.permutation(adoptions.people[given:]))
        shuffled = replace(launch, adoptions=Adoptions(people, adoptions.times))
        heights.append(refitted(shuffled, evidence, fitted.theta, window, drift)[1].height)
    gain = rough_estimate(evidence, window, fitted.theta, drift).height - float(np.mean(heights))
    return gain - TIMING_PER_ADOPTION * by_word_of_mouth


def network_weight(adoptions: int, misfit: float, timing: float, backtest: float) -> float:
    """Steeper than the odds, since where the two differ much, the truth is near one of them and not between."""
    log_odds = float(np.clip(timing / 2, *TIMING_LIMITS)) - 2 * min(misfit, MOST_MISFIT) + backtest - DOUBT
    # Among many adoptions a real launch's misfit is glaring, so there its absence says more than a Bayes factor does.
    log_odds += CLEAN_RECORD * math.log(max(adoptions / FEW, 1)) * float(np.clip(1 - misfit / MOST_MISFIT, 0, 1))
    weight = (1 + math.tanh(log_odds)) / 2
    return 1.0 if weight > 0.95 else round(weight, 2)


def _drift(fitted: Belief) -> float | None:
    return float(np.median(fitted.drifts)) if len(fitted.drifts) else None


def _log_score(counts: Floats, actual: int) -> float:
    low, middle, high = np.quantile(np.log1p(counts), [0.16, 0.5, 0.84])
    spread = max((high - low) / 2, 0.5 / (1 + actual))
    return -math.log(spread) - (FREEDOM + 1) / 2 * math.log1p(((math.log1p(actual) - middle) / spread) ** 2 / FREEDOM)
