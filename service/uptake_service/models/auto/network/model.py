"""Puts the choice of terms, the network fit and the pace together."""

import msgspec
import numpy as np
import pyarrow as pa
from msgspec.structs import replace

from uptake_service.launch.data import Launch
from uptake_service.models.auto.network.blend import BlendedForecaster
from uptake_service.models.auto.network.pace import Pace
from uptake_service.models.auto.network.selection import Selection, select
from uptake_service.models.auto.network.trust import backtest_factor, network_weight, timing_factor
from uptake_service.models.family import Fit, Forecaster, Outlook, Work
from uptake_service.models.network.belief import Belief
from uptake_service.models.network.design import Design
from uptake_service.models.network.evidence import Evidence
from uptake_service.models.network.model import NETWORK, choose_window

OWN = ("selection", "pace", "weight")  # In the state, beside the network model's.


class NetworkAuto:
    levers = NETWORK.levers

    def fit(self, launch: Launch, work: Work, previous: Fit | None = None) -> Fit:
        assert launch.network is not None
        start = previous.state["theta"] if previous and "selection" in previous.state else None
        if previous and start is not None and (selection := _selection(previous)).holds_for(launch, launch.network):
            evidence = Evidence(Design(selection.choice.applied(launch)), work)
            start = start if len(start) == len(evidence.design.names) else None
        else:
            selection, evidence, start = select(launch, launch.network, work)
        fit = NETWORK.fit_at(evidence, choose_window(evidence, start))
        belief, result = Belief(**fit.state), fit.result
        signs = {
            "misfit": selection.misfit,
            "timing": timing_factor(evidence, belief, result.causes[0].adoptions),
            "backtest": backtest_factor(evidence, belief),
        }
        weight = network_weight(evidence.events, **signs)
        lists = {key: ", ".join(names) for key, names in selection.choice.lists.items()}
        factors = {f"log_bayes_factor.{name}": factor for name, factor in selection.factors.items()}
        result = replace(
            result,
            model="auto",
            notes=[*_notes(selection, evidence.design, weight, signs), *result.notes],
            choices={"kind": "network"} | lists | result.choices,
            statistics={"network_weight": weight} | signs | factors,
        )
        stored = np.frombuffer(msgspec.json.encode(selection), np.uint8)
        pace = Pace.of(evidence, belief.theta, result.causes[0].share)
        return Fit(result, fit.state | dict(zip(OWN, (stored, pace.numbers(), np.array([weight])), strict=True)))

    def forecaster(self, launch: Launch, fit: Fit, outlook: Outlook, work: Work) -> Forecaster:
        chosen, inner = _as_chosen(launch, fit)
        if (weight := float(fit.state["weight"][0])) == 1:
            return NETWORK.forecaster(chosen, inner, outlook, work)
        pace = Pace(*fit.state["pace"].tolist())
        return BlendedForecaster(Design(chosen), Belief(**inner.state), pace, weight, outlook, work)

    def sources(self, launch: Launch, fit: Fit, work: Work) -> pa.Table:
        return NETWORK.sources(*_as_chosen(launch, fit), work)

    def seeds(self, launch: Launch, fit: Fit, count: int, horizon: float, work: Work) -> list[tuple[str, float]]:
        return NETWORK.seeds(*_as_chosen(launch, fit), count, horizon, work)


def _selection(fit: Fit) -> Selection:
    return msgspec.json.decode(fit.state["selection"].tobytes(), type=Selection)


def _as_chosen(launch: Launch, fit: Fit) -> tuple[Launch, Fit]:
    state = {name: array for name, array in fit.state.items() if name not in OWN}
    return _selection(fit).choice.applied(launch), Fit(fit.result, state)


def _notes(selection: Selection, design: Design, weight: float, signs: dict[str, float]) -> list[str]:
    added = "; ".join(f"{key} = {', '.join(names)}" for key, names in selection.choice.lists.items())
    notes = [f"auto added to the network model: {added}" if added else "auto found nothing to add to the network model"]
    if unused := sorted(set(design.launch.campaign_columns) - design.timeline.columns - {"name"}):
        notes.append(f"the model leaves out these columns of the campaigns: {', '.join(unused)}")
    record = "as well as" if abs(signs["backtest"]) < 1 else "better than" if signs["backtest"] > 0 else "worse than"
    reasons = (
        f"the launch shows {'' if signs['misfit'] > 1 else 'no clear '}signs of drift or of differences by degree",
        f"the timing of adoptions is {'strong' if signs['timing'] > 2 else 'weak'} evidence of word of mouth",
        f"from earlier cut-offs the model forecast {record} the pace",
    )
    shares = f"auto gives {weight:.0%} of the weight to the network model and {1 - weight:.0%} to the recent pace"
    return [*notes, f"{shares}: {'; '.join(reasons)}"]


NETWORK_AUTO = NetworkAuto()
