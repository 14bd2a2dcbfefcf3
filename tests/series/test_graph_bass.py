import json

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.launches import SHARED, estimates, folder_launch, forecasts, make_launch, needs_shared
from tests.series.reference import FORMULAS, POISSON, column, graph_shares, pinned_launch, poisson_shares, quantities
from uptake_service.analysis.fit import fit_launch
from uptake_service.errors import InputError
from uptake_service.models.family import Work
from uptake_service.models.scenario import Scenario

TIMES = np.arange(1, 21) / 4
POWER_LAW = {"degrees": "power_law", "exponent": 2, "max_degree": 66}
POWER_DEGREES = np.arange(1, 67), np.arange(1.0, 67) ** -2 / (np.arange(1.0, 67) ** -2).sum()
NO_DATA = {"model": "graph_bass", "resolution": 0, "observed_until": 0}


def rivals(alphas, betas):
    """The settings of products a, b and so on, in a market of 1."""
    names = "abc"[: len(alphas)]
    fixed = {
        f"{rate}.{n}": x for rate, xs in (("alpha", alphas), ("beta", betas)) for n, x in zip(names, xs, strict=True)
    }
    return {"products": list(names), "fixed": {"m": 1, **fixed}}


def buyers(forecast):
    return np.array([column(trajectory) for trajectory in forecast.trajectories])


def solved(alphas, betas, options=POWER_LAW, scenarios=()):
    launch = make_launch(NO_DATA | rivals(alphas, betas) | {"graph_bass": options})
    return buyers(forecasts(launch, scenarios, to="5", step=0.25)[-1])


@needs_shared
@pytest.mark.parametrize("case", ["scale_free", "two_products"])
def test_the_reference_cases(case):
    expected = json.loads((SHARED / "cases" / case / "expected.json").read_text())
    wanted = expected["mean"] if case == "two_products" else {"": expected["mean"]}
    (forecast,) = forecasts(folder_launch(SHARED / "cases" / case), to="50", step=0.5)
    assert [trajectory.product for trajectory in forecast.trajectories] == list(wanted)
    rows = (2 * np.array(expected["time"]) - 1).astype(int)
    assert buyers(forecast)[:, rows] == pytest.approx(np.array(list(wanted.values())), abs=1e-4)


@pytest.mark.parametrize(
    ("options", "degrees"),
    [
        (POWER_LAW, POWER_DEGREES),
        (POISSON, poisson_shares(6)),
        ({"degrees": "geometric", "mean_degree": 3}, (np.arange(200), 0.25 * 0.75 ** np.arange(200))),
        ({"degrees": "regular", "mean_degree": 4}, ([4], 1.0)),
    ],
)
def test_three_products_follow_the_equations(options, degrees):
    rates = [0.01, 0.02, 0.05], [1.5, 1.0, 0.0]
    assert solved(*rates, options) == pytest.approx(graph_shares(TIMES, *degrees, lambda _: rates), rel=1e-6)


def test_theorem_6_1_equal_word_of_mouth_gives_shares_in_the_ratio_of_advertising():
    a, b = solved([0.01, 0.03], [1, 1])
    assert a / b == pytest.approx(1 / 3, rel=1e-9)
    a, b = solved([0.01, 0.03], [1.2, 1])
    assert a[-1] / b[-1] > 0.4


def test_a_complete_graph_gives_bass():
    (total,) = solved([0.02], [1.5 / 1e6], {"degrees": "regular", "mean_degree": 1e6})
    assert total == pytest.approx(FORMULAS["bass"](TIMES, 0.02, 1.5), rel=1e-5)


def test_the_reach_of_word_of_mouth_solves_eq_3_2_and_is_where_faint_advertising_ends():
    def reach(options):
        launch = pinned_launch("graph_bass", {"m": 1, "alpha": 0.01, "beta": 1}, graph_bass=options)
        return quantities(fit_launch(launch, Work()))["word_of_mouth_reach"].estimate

    assert reach({"degrees": "poisson", "mean_degree": 2}) == pytest.approx(
        brentq(lambda s: 1 - np.exp(-2 * s) - s, 0.1, 1)
    )
    assert reach({"degrees": "poisson", "mean_degree": 0.9}) == 0
    assert reach({"degrees": "regular", "mean_degree": 3}) == 1
    assert solved([1e-6], [10])[0, -1] == pytest.approx(reach(POWER_LAW), abs=1e-5)


def test_competing_products_are_fitted_together_from_different_times():
    shares = 800 * solved([0.01, 0.02], [1.5, 1.0], POISSON)
    rows = [("a", *row) for row in zip(TIMES, shares[0], strict=True)]
    rows += [("b", *row) for row in zip(TIMES[::2], shares[1, ::2], strict=True)]
    series = dict(zip(("series", "time", "value"), zip(*rows, strict=True), strict=True))
    degrees = dict(zip(("degree", "share"), poisson_shares(6), strict=True))
    fit = fit_launch(make_launch({"products": ["a", "b"]}, series=series, degrees=degrees), Work())
    found = {name: one.estimate for name, one in estimates(fit).items()}
    assert found == pytest.approx(rivals([0.01, 0.02], [1.5, 1.0])["fixed"] | {"m": 800}, rel=1e-4)


LATE_RIVAL = Scenario("rival", start="0.5", entrant="b", parameters={"alpha.b": 0.2, "beta.b": 2})


@pytest.mark.parametrize(
    ("scenario", "before", "after"),
    [
        (Scenario("x", start="0.5", virality=2, product="b"), ([0.01, 0.02], [1, 1]), ([0.01, 0.02], [1, 2])),
        (Scenario("x", start="0.5", advertising=5), ([0.01, 0.02], [1, 1]), ([0.05, 0.1], [1, 1])),
        (LATE_RIVAL, ([0.01, 0], [1, 0]), ([0.01, 0.2], [1, 2])),
    ],
)
def test_scenarios(scenario, before, after):
    present = 1 if scenario.entrant else 2
    expected = graph_shares(TIMES, *POWER_DEGREES, lambda time: before if time < 0.5 else after)
    found = solved(before[0][:present], before[1][:present], scenarios=[scenario])
    assert found == pytest.approx(expected, rel=1e-5, abs=1e-9)


@pytest.fixture(scope="module", params=["poisson", "scale_free"])
def paper_graph(request):
    """The tables of one of the paper's two configuration graphs of 20,000 people."""
    rng = np.random.default_rng(0)
    degrees = (
        rng.poisson(6, 20_000)
        if request.param == "poisson"
        else rng.choice(POWER_DEGREES[0], 20_000, p=POWER_DEGREES[1])
    )
    ends = rng.permutation(np.repeat(np.arange(20_000), degrees))[: degrees.sum() // 2 * 2].reshape(-1, 2)
    ends = np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]]), axis=0).astype(str)
    return {"people": {"id": np.arange(20_000).astype(str)}, "ties": {"source": ends[:, 0], "target": ends[:, 1]}}


@pytest.mark.parametrize(
    ("rates", "scenarios"),
    [(([0.01, 0.02], [1, 1]), []), (([0.01], [1]), [LATE_RIVAL])],
)
def test_stochastic_runs_agree_with_the_equations_on_the_papers_graphs(paper_graph, rates, scenarios):
    def last(simulate):
        settings = NO_DATA | rivals(*rates) | {"graph_bass": {"simulate": simulate}, "runs": 100}
        return forecasts(make_launch(settings, **paper_graph), scenarios, to="5", step=0.25)[-1]

    runs, equations = last(True), buyers(last(False))
    # A product's share varies by up to 0.1 from run to run, so the mean of 100 is good to 0.03.
    assert buyers(runs) == pytest.approx(equations, abs=0.03)
    assert buyers(runs).sum(axis=0) == pytest.approx(equations.sum(axis=0), abs=0.02)
    assert runs.trajectories[0].points[4].total.q05 < runs.trajectories[0].points[4].total.q95


def test_stochastic_runs_on_a_pair_match_the_exact_chance_with_any_number_of_threads():
    settings = NO_DATA | {"fixed": {"m": 1, "alpha": 0.3, "beta": 2}, "graph_bass": {"simulate": True}, "runs": 4000}
    launch = make_launch(settings, ties="source,target\nx,y\n")
    one, two = (buyers(forecasts(launch, threads=threads, to="2")[0])[0] for threads in (1, 2))
    times = np.array([1, 2])
    unheard = (2 * np.exp(-0.3 * times) - 0.3 * np.exp(-2 * times)) / 1.7  # The other adopts, then tells.
    assert one == pytest.approx(1 - np.exp(-0.3 * times) * unheard, abs=4 * 0.5 / np.sqrt(4000))
    assert np.array_equal(one, two)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs degrees"),
        ({"degrees": "poisson"}, "'graph_bass.mean_degree' is needed"),
        (POISSON | {"exponent": 2}, "'graph_bass.exponent' has no use"),
        ({"degrees": "regular", "mean_degree": 2.5}, "whole number"),
        (POWER_LAW | {"exponent": -2}, "must be above 0"),
        (POWER_LAW | {"max_degree": 10**9}, "over the limit"),
        (POISSON | {"simulate": True}, "needs ties.csv"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        solved([0.01], [1], options)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"entrant": "b"}, "needs the parameters"), ({"entrant": "a"}, "already"), ({"product": "z"}, "no product 'z'")],
)
def test_bad_scenarios_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        solved([0.01], [1], scenarios=[Scenario("x", **change)])
