"""What `auto` takes on a network: a fit, and a forecast for as long again as the history."""

from collections.abc import Iterator
from dataclasses import replace

import msgspec

from benchmarks.network.workloads import Figure, observed, timed
from uptake_service.analysis.fit import fit_launch
from uptake_service.analysis.forecast import Forecasting
from uptake_service.analysis.questions import Question
from uptake_service.launch.data import Launch
from uptake_service.models.family import Work
from uptake_service.synth.telecom import OBSERVED_DAYS


def _seconds(launch: Launch, model: str) -> float:
    launch = replace(launch, settings=msgspec.structs.replace(launch.settings, model=model))

    def answer() -> None:
        forecasting = Forecasting(launch, fit_launch(launch, Work()), Question(horizon=OBSERVED_DAYS), Work())
        forecasting.summarise(forecasting.runs.draw_all())

    return timed(answer, 2)[0]


def figures() -> Iterator[Figure]:
    small = _seconds(observed("small", "Table 2"), "auto")
    yield Figure("`auto`: small", "a fit and 1,000 runs", small, 2, " s", at_most=True)
    ours, plain = (_seconds(observed("large", "Table 2"), model) for model in ("auto", "network"))
    yield Figure("`auto` against `network`: large", f"{ours:.1f} s against {plain:.1f}", ours / plain, 10, at_most=True)
