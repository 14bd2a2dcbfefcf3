"""The `network` family: puts the window, the estimate, its uncertainty and the explanation together."""

import numpy as np
import pyarrow as pa

from uptake_service.arrays import Floats
from uptake_service.errors import InputError, bad_setting
from uptake_service.launch.data import Launch
from uptake_service.models.family import Fit, Outlook, Work
from uptake_service.models.network import report
from uptake_service.models.network.belief import Belief
from uptake_service.models.network.design import Design
from uptake_service.models.network.drift import choose_drift
from uptake_service.models.network.estimate import estimate
from uptake_service.models.network.evidence import Evidence
from uptake_service.models.network.explain import credit, onward_quantities
from uptake_service.models.network.forecaster import NetworkForecaster
from uptake_service.models.network.held_out import HeldOut
from uptake_service.models.network.newton import inverse
from uptake_service.models.network.periods import fit_periods, log_probability
from uptake_service.models.network.posterior import draw_thetas, normal_shift, weak_terms
from uptake_service.models.network.redrawer import Redrawer
from uptake_service.models.network.window import ChosenWindow, estimate_window, given_window
from uptake_service.models.summary import FitResult

TIME_DRAWS = 16


class NetworkModel:
    levers = frozenset(
        {"virality", "advertising", "window", "campaigns", "drop_campaigns", "change_campaigns", "give_to"}
    )

    def fit(self, launch: Launch, work: Work, previous: Fit | None = None) -> Fit:
        evidence = Evidence(Design(launch), work)
        return self.fit_at(evidence, choose_window(evidence, _warm_start(evidence.design, previous)))

    def fit_at(self, evidence: Evidence, window: ChosenWindow) -> Fit:
        design, launch = evidence.design, evidence.design.launch
        generator = np.random.default_rng([launch.settings.seed, 0])
        drift = choose_drift(evidence, window.rough)
        found = estimate(evidence, drift.rough)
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
        windows = window.windows, window.chances, shifts
        belief = Belief(found.theta, np.array([found.window]), root, pool, *windows, times, drift.draws)
        given = credit(evidence, belief)
        missing = design.ties.missing | design.people.missing
        result = FitResult(
            model="network",
            parameters=[*report.parameters(design, found, root), *drift.parameters, window.parameter],
            converged=found.optimum.converged,
            observations=evidence.events,
            log_likelihood=log_likelihood,
            warnings=[*report.warnings(evidence, found, weak), *window.warnings],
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
    names = [one.name for one in previous.result.parameters if one.name not in ("drift", "window")] if previous else []
    return previous.state["theta"] if previous and names == design.names else None


def choose_window(evidence: Evidence, start: Floats | None) -> ChosenWindow:
    design = evidence.design
    if not evidence.events and not {"viral", "external"} <= (design.pinned | design.priors).keys():
        problem = "has no adoptions after the launch to fit; add some, or pin viral and external or give them priors"
        raise InputError("NO_DATA", problem, table="adoptions")
    if design.options.window is not None:
        return given_window(evidence, design.options.window, start)
    if not evidence.events:
        raise bad_setting("network.window", "is needed, as there are no adoptions to estimate it from")
    return estimate_window(evidence, start, HeldOut(evidence).error)


NETWORK = NetworkModel()
