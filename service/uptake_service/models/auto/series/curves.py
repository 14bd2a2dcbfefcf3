"""The named curves that `auto` consults, each moved to the last observed value."""

from dataclasses import dataclass, replace

import numpy as np

from uptake_kernels.churn.equations import Churn
from uptake_kernels.series.noise import FIRST_LASTING
from uptake_service.arrays import Arrays, Floats
from uptake_service.launch.data import Launch, Series
from uptake_service.models.auto.series.history import History
from uptake_service.models.churn import rules
from uptake_service.models.curves import classical
from uptake_service.models.curves.bass import BASS, bass_model
from uptake_service.models.curves.marketing import marketing_columns
from uptake_service.models.family import Fit, Work
from uptake_service.models.series.estimation import Model, Optimum
from uptake_service.models.series.forecaster import Row, SeriesForecaster
from uptake_service.models.series.observations import observe
from uptake_service.models.series.report import Findings, fit_series

# These search and draw less than the named models do, to keep a batch quick.
GOMPERTZ = replace(classical.GOMPERTZ.model, pairs=50)
WEIBULL = replace(classical.WEIBULL.model, pairs=50)
CHURN = Model(
    "churn",
    Churn(4, True),
    (rules.INNOVATION, rules.IMITATION, rules.DETRACTION, rules.LAPSE_RATE),
    starts=16,
    polished=2,
    pairs=10,
)
MOST_CURVES = 3
LEAST_SHARE = 1e-4  # Of the last level. It gives a curve that reaches zero a logarithm.


@dataclass(frozen=True)
class Curve:
    model: Model
    state: Arrays  # Its draws and their noise.

    def shares(self, times: Floats, level: float) -> Floats:
        """Each draw's curve as a share of the level, shaped (draws, times)."""
        draws = self.state["draws"]
        return np.asarray(self.model.shape.shares(draws[:, 1:].copy(), times)[:, 0] * (draws[:, :1] / level))

    @property
    def measured(self) -> float:
        """The chance that its errors are those of measurement, which the next value does not inherit."""
        return float((self.state["kinds"] < FIRST_LASTING).mean())

    def growths(self, history: History, times: Floats, runs: range, seed: int) -> Floats:
        """Noisy paths of log growth since the last observation, shaped (runs, times)."""
        # Noise that stays in the total sets out from the last level. Errors of measurement stay around the curve.
        misses = history.level * (1 - self.shares(history.grid[:1], history.level).T)
        anchored = self.state | {"offsets": misses, "gaps": np.zeros(1)}
        paths = SeriesForecaster(self.model, anchored, times, [Row()]).draw(runs, seed).paths[0]
        return np.log(np.maximum(paths.values / history.level, LEAST_SHARE))


def models_for(launch: Launch, series: Series) -> list[Model]:
    """The first one has the levers that scenarios pull. Its columns are held at their last values."""
    if series.kind == "active":
        return [CHURN, GOMPERTZ]
    columns = {}
    for name, (times, values) in marketing_columns(launch, series).items():
        known = max(1, int(times.searchsorted(series.times[-1], side="right")))
        columns[name] = times[:known], values[:known]
    return [bass_model(launch, columns), GOMPERTZ, WEIBULL]


def consult(launch: Launch, series: Series, work: Work) -> tuple[Fit, list[Curve]]:
    """The whole fit of the first curve, and then all of the curves."""
    first, *others = models_for(launch, series)
    if first is CHURN:
        fit = fit_series(launch, first, observe(launch, {0: series}, rows=3), work, lambda _: Findings())
    else:
        fit = BASS.fit(launch, work)
    observed = observe(launch, {0: series})
    assert observed is not None
    states = [Optimum(model, observed, launch.settings).bootstrap(work).state for model in others]
    return fit, list(map(Curve, (first, *others), (fit.state, *states)))
