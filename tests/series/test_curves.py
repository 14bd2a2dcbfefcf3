import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from tests.launches import SHARED, estimates, forecasts, make_launch, needs_shared
from tests.series.reference import (
    FORMULAS,
    TIGHT,
    TRUTHS,
    column,
    means,
    pinned_launch,
    quantities,
    series_launch,
    true_curve,
)
from uptake_service.analysis.fit import fit_launch
from uptake_service.errors import InputError
from uptake_service.models.family import Work
from uptake_service.models.scenario import Scenario

TIMES = np.arange(1, 26)
P, Q = 0.01, 0.3


def assert_optimal(model, launch):
    (series,) = launch.series
    fit, rng = fit_launch(launch, Work()), np.random.default_rng(0)
    centre = np.log([2 * series.values.max(), *list(TRUTHS[model].values())[1:]])

    def misses(x):
        return np.exp(x[0]) * FORMULAS[model](series.times, *np.exp(x[1:])) - series.values

    with np.errstate(all="ignore"):
        starts = centre + rng.uniform(-1, 1, (4, len(centre)))
        best = min(2 * least_squares(misses, start, bounds=(centre - 5, centre + 5)).cost for start in starts)
    assert fit.result.statistics["sse"] <= best * (1 + 1e-6)
    ours = np.log([one.estimate for one in fit.result.parameters])
    assert fit.result.statistics["sse"] == pytest.approx((misses(ours) ** 2).sum())


@pytest.mark.parametrize("model", FORMULAS)
@pytest.mark.parametrize("points", [8, 25])
def test_the_optimum_is_as_good_as_scipys(model, points):
    sales = np.diff(true_curve(model, TIMES), prepend=0) * np.random.default_rng(points).lognormal(0, 0.2, 25)
    assert_optimal(model, series_launch(model, TIMES[:points], sales.cumsum()[:points]))


@needs_shared
def test_the_bass_optimum_on_the_textbook_series():
    paths = sorted((SHARED / "data/series/classic").glob("*.csv"))
    assert paths
    for path in paths:
        assert_optimal("bass", make_launch({"model": "bass"}, series=path))


@pytest.mark.parametrize(
    ("model", "fixed", "q"),
    [
        ("gamma_gompertz", {"b": P + Q, "beta": (P + Q) / P, "s": 1}, Q),
        ("shifted_gompertz", {"b": P + Q, "beta": Q / P, "alpha": 1}, Q),
        ("weibull", {"scale": 1 / P, "shape": 1}, 0),
        ("bass", {"p": P, "q": 0}, 0),
    ],
)
def test_curves_reduce_to_bass(model, fixed, q):
    assert means(pinned_launch(model, {"m": 1, **fixed}), to="25") == pytest.approx(FORMULAS["bass"](TIMES, P, q))


@pytest.mark.parametrize(
    ("model", "changes"),
    [*((model, {}) for model in FORMULAS), ("shifted_gompertz", {"alpha": 0.6, "beta": 300}), ("bass", {"p": 0.5})],
)
def test_the_peak_is_where_the_curve_is_steepest(model, changes):
    times = np.linspace(1e-9, 40, 40_001)
    rates = np.gradient(true_curve(model, times, **changes), times)
    found = quantities(fit_launch(pinned_launch(model, TRUTHS[model] | changes), Work()))
    assert found["peak_time"].estimate == pytest.approx(times[rates.argmax()], abs=2e-3)
    assert found["peak_rate"].estimate == pytest.approx(rates.max(), rel=1e-3)


def test_innovators_are_the_integral_of_outside_influence():
    def slope(_, state):
        return (P + Q * state[0]) * (1 - state[0]), P * (1 - state[0])

    total, outside = solve_ivp(slope, (0, 200), (0, 0), t_eval=(10, 200), **TIGHT).y
    fit = fit_launch(series_launch("bass", TIMES[:10], true_curve("bass", TIMES[:10])), Work())
    assert quantities(fit)["innovator_share"].estimate == pytest.approx(outside[1], rel=1e-5)
    causes = {cause.kind: cause.adoptions / 5000 for cause in fit.result.causes}
    assert causes == pytest.approx({"background": outside[0], "word_of_mouth": total[0] - outside[0]}, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "change", "before", "after"),
    [
        ("bass", {"virality": 1.5, "advertising": 3}, lambda t, f: P + Q * f, lambda t, f: 3 * P + 1.5 * Q * f),
        ("bass", {"parameters": {"q": 0}}, lambda t, f: P + Q * f, lambda t, f: P),
        ("logistic", {"virality": 0.5}, lambda t, f: 0.35 * f, lambda t, f: 0.175 * f),
        ("weibull", {"parameters": {"shape": 1}}, lambda t, f: 0.2 * (t / 12) ** 1.4, lambda t, f: 1 / 12),
    ],
)
def test_a_scenario_changes_the_hazard_from_its_start(model, change, before, after):
    def slope(time, share):
        return (before if time < 6 else after)(time, share) * (1 - share)

    expected = 5000 * solve_ivp(slope, (0, 25), [1 / 61 if model == "logistic" else 0], t_eval=TIMES, **TIGHT).y[0]
    _, changed = forecasts(pinned_launch(model, TRUTHS[model]), [Scenario("x", start="6", **change)], to="25")
    assert column(changed.trajectories[0]) == pytest.approx(expected, rel=1e-6)
    assert column(changed.trajectories[0], part="lift")[:6].tolist() == [0] * 6


def marketed(price, advertising):
    clock = TIMES - 2.0 * np.log(price / price[0]) + 0.8 * np.log(advertising / advertising[0])
    return true_curve("bass", np.maximum.accumulate(clock))


PRICE = np.where(TIMES < 7, 100.0, np.where(TIMES < 22, 80.0, 70.0))
ADVERTISING = np.random.default_rng(4).uniform(8, 12, 25)


def marketed_launch(price=PRICE, **settings):
    columns = {"price": price, "advertising": ADVERTISING}
    return series_launch("bass", TIMES, marketed(PRICE, ADVERTISING), columns, observed_until=18, **settings)


def test_generalised_bass_finds_the_effects_and_follows_the_plan():
    found = {name: one.estimate for name, one in estimates(fit_launch(marketed_launch(), Work())).items()}
    assert found == pytest.approx(TRUTHS["bass"] | {"effect.price": -2.0, "effect.advertising": 0.8}, rel=1e-5)
    assert means(marketed_launch(), to="25") == pytest.approx(marketed(PRICE, ADVERTISING)[18:], rel=1e-5)


def test_scenarios_change_price_and_advertising():
    scenarios = [
        Scenario("cut", start="20", set_columns={"price": 50}, scale_columns={"advertising": 2}),
        Scenario("rise", scale_columns={"price": 5}),
    ]
    _, cut, rise = (column(one.trajectories[0]) for one in forecasts(marketed_launch(), scenarios, to="25"))
    late = TIMES >= 20
    assert cut == pytest.approx(marketed(np.where(late, 50, PRICE), ADVERTISING * (1 + late))[18:], rel=1e-5)
    assert rise == pytest.approx(marketed(np.where(TIMES > 18, 5, 1) * PRICE, ADVERTISING)[18:], rel=1e-5)
    assert rise[0] == rise[1]  # Sales stop; they never turn negative.


def test_a_column_that_never_varied_has_no_known_effect():
    fit = fit_launch(marketed_launch(np.full(25, 9.0)), Work())
    assert (estimates(fit)["effect.price"].status, estimates(fit)["effect.price"].estimate) == ("unidentified", 0)


def test_marketing_mistakes_are_refused():
    with pytest.raises(InputError, match="column 'price': is 0 at 1"):
        fit_launch(marketed_launch(PRICE * (TIMES > 1)), Work())
    with pytest.raises(InputError, match="did you mean 'price'"):
        fit_launch(marketed_launch(curve={"columns": ["prise"]}), Work())
    with pytest.raises(InputError, match="the fit uses no column 'price'"):
        forecasts(marketed_launch(curve={"plain": True}), [Scenario("x", set_columns={"price": 1})], to="25")
    with pytest.raises(InputError, match="must stay above 0"):
        forecasts(marketed_launch(), [Scenario("x", scale_columns={"price": 0})], to="25")
    with pytest.raises(InputError, match="cannot change the parameter 'm'"):
        forecasts(marketed_launch(), [Scenario("x", parameters={"m": 1})], to="25")
