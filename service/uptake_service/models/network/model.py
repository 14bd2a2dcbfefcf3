"""The `network` family: puts the window, the estimate, its uncertainty and the explanation together."""

from statistics import NormalDist

import numpy as np
import pyarrow as pa

from uptake_service.arrays import Floats
from uptake_service.errors import InputError, bad_setting
from uptake_service.launch.data import Launch
from uptake_service.models.family import Fit, Outlook, Work
from uptake_service.models.network.belief import Belief
from uptake_service.models.network.design import Design
from uptake_service.models.network.estimate import Estimate, estimate, prior_warnings, rough_estimate
from uptake_service.models.network.evidence import Evidence, Redrawer
from uptake_service.models.network.explain import credit, onward_quantities
from uptake_service.models.network.forecaster import NetworkForecaster
from uptake_service.models.network.newton import inverse
from uptake_service.models.network.periods import fit_periods, log_probability
from uptake_service.models.network.posterior import draw_thetas, normal_shift, weak_terms
from uptake_service.models.network.window import ChosenWindow, estimate_window, given_window
from uptake_service.models.summary import FitResult, Parameter

Z95 = NormalDist().inv_cdf(0.975)
TIME_DRAWS = 16
HELD_OUT_RUNS = 40


class NetworkModel:
    levers = frozenset(
        {"virality", "advertising", "window", "campaigns", "drop_campaigns", "change_campaigns", "give_to"}
    )

    def fit(self, launch: Launch, work: Work, previous: Fit | None = None) -> Fit:
        design = Design(launch)
        evidence = Evidence(design, work)
        generator = np.random.default_rng([launch.settings.seed, 0])
        window = _choose_window(evidence, _warm_start(design, previous))
        found = estimate(evidence, window.rough)
        shift = normal_shift(evidence, found, generator)

        redrawer = Redrawer(evidence, generator) if evidence.period and evidence.events else None
        log_likelihood, times = found.optimum.value, evidence.times[None]
        if redrawer:
            found = fit_periods(evidence, found, redrawer)
            redrawer.aim(evidence.backdrop(found.theta, found.window, 0))
            redrawer.sweep(10)
            times = np.array([redrawer.sweep(2).copy() for _ in range(TIME_DRAWS)])
        weak = weak_terms(found)
        if shift is None or weak:
            pool, shifts = draw_thetas(evidence, found, redrawer, generator), window.shifts
        else:
            pool, shifts = np.empty((0, len(design.names))), window.shifts + shift
        if redrawer:
            log_likelihood = log_probability(evidence, found.theta, found.window, redrawer)

        root = found.space.axes @ np.linalg.cholesky(inverse(found.optimum.information))
        belief = Belief(
            found.theta, np.array([found.window]), root, pool, window.windows, window.chances, shifts, times
        )
        given = credit(evidence, belief)
        missing = design.ties.missing | design.people.missing
        result = FitResult(
            model="network",
            parameters=[*_parameters(design, found, root), window.parameter],
            converged=found.optimum.converged,
            observations=evidence.events,
            log_likelihood=log_likelihood,
            warnings=[*_warnings(evidence, found, weak), *window.warnings],
            notes=[f"{name}: {count:,} values are missing" for name, count in missing.items()],
            choices={"parameter_draws": "likelihood" if len(pool) else "normal"},
            quantities=onward_quantities(evidence, belief, given, launch.settings.seed),
            causes=given.causes(),
            window_search=window.search,
            missing=missing,
        )
        return Fit(result, belief.arrays())

    def forecaster(self, launch: Launch, fit: Fit, outlook: Outlook, work: Work) -> NetworkForecaster:
        return NetworkForecaster(Design(launch), Belief(**fit.state), outlook, work)

    def sources(self, launch: Launch, fit: Fit, work: Work) -> pa.Table:
        return credit(Evidence(Design(launch), work), Belief(**fit.state)).sources()

    def seeds(self, launch: Launch, fit: Fit, count: int, horizon: float, work: Work) -> list[tuple[str, float]]:
        from uptake_service.models.network.seeding import choose_seeds  # SciPy is slow to import.

        design = Design(launch)
        people, gains = zip(*choose_seeds(design, Belief(**fit.state), count, horizon, work), strict=True)
        return list(zip(design.network.names(np.array(people)), gains, strict=True))


def _warm_start(design: Design, previous: Fit | None) -> Floats | None:
    if previous is None or [parameter.name for parameter in previous.result.parameters] != [*design.names, "window"]:
        return None
    return Belief(**previous.state).theta


def _choose_window(evidence: Evidence, start: Floats | None) -> ChosenWindow:
    design = evidence.design
    if not evidence.events and not {"viral", "external"} <= design.pinned.keys():
        problem = "has no adoptions after the launch to fit; add some, or pin viral and external under [fixed]"
        raise InputError("NO_DATA", problem, table="adoptions")
    if design.options.window is not None:
        return given_window(evidence, design.options.window, start)
    if not evidence.events:
        raise bad_setting("network.window", "is needed, as there are no adoptions to estimate it from")
    return estimate_window(evidence, start, _HeldOut(evidence).error)


class _HeldOut:
    """Fits the first two thirds of the adoptions, and forecasts the rest."""

    def __init__(self, evidence: Evidence) -> None:
        self._whole = evidence
        self._early: Evidence | None = None

    def error(self, window: float) -> float:
        whole = self._whole
        launch, cut = whole.design.launch, float(whole.ends[whole.given + (2 * whole.events - 1) // 3])
        cut = min(cut, launch.now - whole.period)
        if not whole.ends[whole.given] <= cut < launch.now:
            raise bad_setting(
                "network.window_method", "cannot be held_out: there is too little history to hold any out"
            )
        early = self._early = self._early or Evidence(Design(launch.until(cut)), whole.work)
        belief = Belief.certain(rough_estimate(early, window).theta, window, early.times)
        totals = launch.adoption_totals()
        later = totals.times > cut
        forecaster = NetworkForecaster(early.design, belief, Outlook(np.append(cut, totals.times[later])), whole.work)
        paths = forecaster.draw(range(HELD_OUT_RUNS), launch.settings.seed).paths[0].values
        return float(np.abs(paths[:, 1:].mean(axis=0) - totals.values[later]).mean())


def _parameters(design: Design, found: Estimate, root: Floats) -> list[Parameter]:
    with_prior = {found.space.free[index] for index in np.flatnonzero(found.with_prior)}
    errors = np.linalg.norm(root, axis=1).tolist()
    return [
        Parameter.fixed(name, design.pinned[name])
        if name in design.pinned
        else Parameter(
            name,
            value,
            error,
            value - Z95 * error,
            value + Z95 * error,
            "prior" if index in with_prior else "estimated",
        )
        for index, (name, value, error) in enumerate(zip(design.names, found.theta.tolist(), errors, strict=True))
    ]


def _warnings(evidence: Evidence, found: Estimate, weak: list[int]) -> list[str]:
    design = evidence.design
    warnings = prior_warnings(evidence, found)
    if not found.optimum.converged:
        warnings.insert(0, "the fit did not converge; its estimates and bands are unreliable")
    if weak:
        warnings.append(
            f"weak evidence on {', '.join(design.names[index] for index in weak)}: intervals are rough, and forecasts "
            "draw from the likelihood itself rather than from its normal approximation"
        )
    if design.launch.campaigns and not design.options.campaign:
        warnings.append("the campaigns have no effect in the model; list their columns in network.campaign")
    return warnings


NETWORK = NetworkModel()
