"""Fits, the classifier and the three forecasts."""

import numpy as np
import pytest

from tests.hidden_network.simulated import MARKET, fresh_series, series_launch
from tests.launches import estimates, forecasts, make_launch
from uptake_service.analysis.backtest import backtest
from uptake_service.analysis.fit import fit_launch
from uptake_service.analysis.questions import BacktestQuestion
from uptake_service.errors import InputError
from uptake_service.models.family import Work
from uptake_service.models.hidden_network.library import library_curves
from uptake_service.models.hidden_network.networks import CANDIDATES
from uptake_service.models.scenario import Scenario

PINS = {"m": 1_000.0, "p": 0.01, "q": 0.5}
TOTALS = np.array([12, 30, 52, 93, 141, 215, 290, 391, 480, 590, 671, 760.0])


def means(launch, scenarios=(), **question):
    results = forecasts(launch, scenarios, **question)
    return np.array([[point.total.mean for point in result.trajectories[0].points] for result in results])


def pinned(kind, scenarios=(), horizon=20, pins=PINS):
    settings = {"model": "hidden_network", "fixed": pins, "hidden_network": {"networks": [kind]}}
    return means(make_launch(settings), scenarios, horizon=horizon)


def chances(fit):
    return np.array([fit.result.statistics[f"probability.{kind}"] for kind in CANDIDATES])


def test_parameters_are_recovered_with_about_nominal_coverage():
    rng, held, ratios = np.random.default_rng(0), [], []
    for kind in CANDIDATES:
        for totals, p, q in fresh_series(kind, rng, 20, 0.05, people=2**17):
            found = fit_launch(series_launch(totals, {"networks": [kind]}), Work()).result.parameters
            pairs = list(zip(found, (MARKET, p, q), strict=True))
            held.append([one.lower <= truth <= one.upper for one, truth in pairs])
            ratios.append([one.estimate / truth for one, truth in pairs])
    assert np.median(ratios, axis=0) == pytest.approx(1, abs=0.03)
    assert (np.mean(held, axis=0) >= 0.85).all()


def test_the_classifier_tells_clustered_networks_from_random_ones():
    rng, right = np.random.default_rng(0), []
    for kind in ("lattice", "erdos_renyi"):
        for totals, _, _ in fresh_series(kind, rng, 20, 0.02):
            named = fit_launch(series_launch(totals, {"forecast": "predicted"}), Work()).result.choices["network"]
            right.append((named in CANDIDATES[:2]) == (kind == "lattice"))
    assert np.mean(right) > 0.75  # Guessing gets half.


def test_the_estimate_has_the_least_squares_of_a_fine_grid():
    (curve,) = library_curves(["small_world_high"], 1.0, Work())
    grid = np.stack(np.meshgrid(np.geomspace(1e-4, 0.2, 100), np.geomspace(0.01, 2, 200)), axis=-1).reshape(-1, 2)
    shares = curve.shares(grid, np.arange(1.0, 13))[:, 0]
    least = (TOTALS @ TOTALS - (shares @ TOTALS) ** 2 / (shares**2).sum(axis=1)).min()
    assert 0.5 * least < fit_launch(series_launch(TOTALS), Work()).result.statistics["sse.small_world_high"] <= least


def test_the_three_forecasts_combine_those_of_the_networks():
    each = np.vstack([means(series_launch(TOTALS, {"networks": [kind]}), horizon=10) for kind in CANDIDATES])
    weights = chances(fit_launch(series_launch(TOTALS), Work()))
    found = {
        forecast: means(series_launch(TOTALS, {"forecast": forecast}, runs=20_000), horizon=10)[0]
        for forecast in ("predicted", "weighted", "average")
    }
    assert np.ptp(each[:, -1]) > 0.1 * each[:, -1].mean()
    assert found["predicted"] == pytest.approx(each[weights.argmax()])
    assert found["weighted"] == pytest.approx(weights @ each, rel=0.002)
    assert found["average"] == pytest.approx(each.mean(axis=0), rel=0.002)


@pytest.mark.parametrize(("p", "q", "step"), [(0.012, 0.45, 1), (0.005, 0.02, 10)])
def test_the_complete_network_is_bass_taken_in_steps(p, q, step):
    """Through a step, F rises at (1 - F at its start)(p + (1 - p) q F): Bass's equation, as the steps shrink."""
    outside, inside, adopted = p * step, (1 - p * step) * q * step, [0.0]
    for _ in range(20):
        adopted.append((adopted[-1] + outside / inside) * np.exp(inside * (1 - adopted[-1])) - outside / inside)
    found = pinned("complete", horizon=20 * step, pins={"m": 1.0, "p": p, "q": q})[0, step - 1 :: step]
    assert found == pytest.approx(adopted[1:], abs=0.01)


def test_units_and_millions_give_one_answer():
    units, millions = (means(series_launch(TOTALS * scale), horizon=5) for scale in (1, 1e-6))
    assert 1e6 * millions == pytest.approx(units, rel=1e-3)


@pytest.mark.parametrize("values", ["cumulative", "new"])
def test_missing_periods_a_pin_and_a_bound(values):
    totals, times = pinned("lattice", horizon=30)[0], np.array([1, 2, 3, 6, 7, 11, 12, 16, 20, 21, 30])
    series = {"time": times, "value": (totals if values == "cumulative" else np.diff(totals, prepend=0))[times - 1]}
    settings = {"model": "hidden_network", "values": values}
    fit = fit_launch(make_launch(settings | {"fixed": {"m": 1_000}}, series=series), Work())
    assert fit.result.choices["network"] == "lattice"
    assert {name: one.estimate for name, one in estimates(fit).items()} == pytest.approx(PINS, rel=1e-4)
    capped = estimates(fit_launch(make_launch(settings | {"bounds": {"m": {"upper": 900}}}, series=series), Work()))
    assert (capped["m"].estimate, capped["m"].status) == (pytest.approx(900), "bound")


def test_scenarios_act_from_their_start():
    scenarios = [
        Scenario("talk", start="6", virality=3),
        Scenario("halt", start="6", virality=0, advertising=0),
        Scenario("quiet", start="6", parameters={"p": 0.3, "q": 0}),
    ]
    base, talk, halt, quiet = pinned("regular", scenarios)
    assert talk[:5].tolist() == base[:5].tolist()
    assert (talk[5:] > base[5:]).all()
    assert halt[5:] == pytest.approx(base[4])
    assert 1_000 - quiet[5:] == pytest.approx((1_000 - base[4]) * 0.7 ** np.arange(1, 16), abs=4)


@pytest.mark.parametrize(("values", "doubt"), [([5.0], "very short"), ([7.0] * 8, "flat"), ([0.0] * 8, "zeros")])
def test_a_short_or_flat_series_is_forecast_with_a_warning(values, doubt):
    launch = series_launch(values)
    fit = fit_launch(launch, Work())
    assert any(doubt in warning for warning in fit.result.warnings)
    band = forecasts(launch, fit=fit, horizon=3)[0].trajectories[0].points[-1].total
    assert 0 <= band.q05 <= band.q95 < np.inf


def test_a_pin_below_the_library_is_not_passed_over():
    fit = fit_launch(series_launch(TOTALS, fixed={"p": 1e-9}), Work())
    assert any("below the least in the library" in warning for warning in fit.result.warnings)


def test_it_backtests():
    result = backtest(series_launch(TOTALS), BacktestQuestion(), Work())
    assert result.score.error < result.recent_rate_score.error


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"hidden_network": {"networks": ["ring"]}}, "ring"),
        ({"hidden_network": {"networks": ["regular", "regular"]}}, "twice"),
        ({"hidden_network": {"forecast": "best"}}, "best"),
        ({"fixed": {"a": 1}}, "names no parameter"),
        ({"fixed": {"m": 1}}, "p, q"),
    ],
)
def test_bad_input_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        fit_launch(make_launch({"model": "hidden_network"} | settings), Work())
