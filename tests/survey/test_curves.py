"""Forecasts from pinned parameters, against the paper's equations."""

import json
from itertools import product

import numpy as np
import pytest

from tests.launches import SHARED, folder_launch, needs_shared
from tests.survey.reference import GEOMETRIC, TABLE_5, TIES, binomial, equation_4, means, survey_launch
from uptake_service.errors import InputError
from uptake_service.models.scenario import Scenario

FEW = {"degree": [0, 1, 3], "share": [0.2, 0.5, 0.3]}
BRISK = {"m": 1.0, "p": 0.03, "q": 0.4, "a": 0.5}
TWO = {"m": 1.0, "p1": 0.05, "q1": 0.3, "p2": 0.01, "q2": 0.5, "theta": 0.3, "a11": 0.4, "a22": 0.7}


def curves(fixed, degrees=FEW, scenarios=(), horizon=12, until=0, **options):
    launch = survey_launch({"degrees": degrees}, fixed, options, runs=5, observed_until=until)
    return means(launch, scenarios, horizon=horizon)


def everyone(ties):
    return {"degree": [ties], "share": [1.0]}


@needs_shared
def test_the_reference_case():
    expected = json.loads((SHARED / "cases/survey/expected.json").read_text())
    launch = folder_launch(SHARED / "cases/survey", fixed=expected["truth"])
    assert means(launch, to="48", step=4)[0] == pytest.approx(expected["mean_at_truth"][6:], abs=1e-5)


def test_the_papers_estimates_give_its_week_48():
    (curve,) = curves(TABLE_5, {"degree": TIES, "share": GEOMETRIC}, horizon=48)
    by_ties = equation_4(TABLE_5["p"], TABLE_5["q"], TABLE_5["a"], TIES, GEOMETRIC, 48)
    assert curve == pytest.approx(TABLE_5["m"] * by_ties[1:] @ GEOMETRIC, rel=1e-10)
    assert curve[-1] == pytest.approx(0.0709, abs=0.002)


def test_one_tie_each_is_the_discrete_bass_model():
    p, q, adopted = 0.03, 0.4 * (1 - 0.03) * 0.5, [0.0]  # Eq. 5.
    for _ in range(12):
        adopted.append(adopted[-1] + (1 - adopted[-1]) * (p + q * adopted[-1]))
    assert curves(BRISK, everyone(1))[0] == pytest.approx(adopted[1:], rel=1e-12)


def test_many_weak_ties_and_short_periods_approach_the_bass_curve():
    weak = curves({"m": 1, "p": 3e-4, "q": 1e-4, "a": 0.4}, everyone(100), horizon=1500)
    decay = np.exp(-43e-4 * np.arange(1, 1501))
    bass = (1 - decay) / (1 + 40 / 3 * decay)
    assert weak[0] == pytest.approx(bass, abs=0.002)
    assert curves({"m": 1, "p": 3e-4, "q": 4e-3}, horizon=1500, form="mixed")[0] == pytest.approx(bass, rel=1e-9)


@pytest.mark.parametrize(("theta", "names"), [(0.0, ("p2", "q2", "a22")), (1.0, ("p1", "q1", "a11"))])
def test_an_empty_segment_leaves_the_mixed_model(theta, names):
    mixed = curves({"m": 1} | {short: TWO[name] for short, name in zip("pqa", names, strict=True)})
    assert curves(TWO | {"theta": theta}, form="extended_asymmetric") == pytest.approx(mixed, rel=1e-12)


def test_weak_ties_make_the_asymmetric_model_plain():
    weak = TWO | {"q1": 0.001, "q2": 0.001, "a11": 0.5, "a22": 0.5, "p1": 0.005, "p2": 0.001}
    plain = {name: weak[name] for name in ("m", "p1", "p2", "theta")} | {"q1": 0.01 * 0.3, "q2": 0.01}
    extended = curves(weak, everyone(20), horizon=300, form="extended_asymmetric")
    assert extended == pytest.approx(curves(plain, horizon=300, form="asymmetric"), rel=0.01)


def appendix_a(periods, lags, negative_a, negative_q, fading, types):
    """Sums each hazard over every count of praise and blame, at every lag, from each segment."""
    theta, gains = TWO["theta"], np.zeros((2, periods))
    waiting = {}
    for (ties, share), segment, kind in product([(1, 0.6), (2, 0.4)], (0, 1), range(len(types))):
        weights = [one["share"] * (1 + ties) ** one["ties"] for one in types]
        for innovators in range(ties + 1):
            key = (segment, kind, innovators, ties - innovators)
            waiting[key] = share * weights[kind] / sum(weights) * binomial(innovators, ties, theta)

    def survives(t, counts, rates, q):
        sources = [(lag, source) for lag in range(min(len(lags), t + 1)) for source in (0, 1)]
        total = 0.0
        for heard in product(*(range(counts[source] + 1) for _, source in sources)):
            chance, weight = 1.0, 0.0
            for count, (lag, source) in zip(heard, sources, strict=True):
                talking = sum(gains[source, s] * (1 - fading) ** (t - lag - 1 - s) for s in range(t - lag))
                chance *= binomial(count, counts[source], rates[source] * talking)
                weight += lags[lag] * count
            total += chance * (1 - q) ** weight
        return total

    for t, key in product(range(periods), waiting):
        segment, kind, innovators, imitators = key
        p, q = (TWO[f"{name}{segment + 1}"] * types[kind][name] for name in "pq")
        counts = (innovators, imitators * segment)
        hazard = 1 - (1 - p) * survives(t, counts, (TWO["a11"], TWO["a22"]), q)
        hazard *= survives(t, counts, (negative_a, negative_a), negative_q)
        gains[segment, t] += waiting[key] * hazard
        waiting[key] *= 1 - hazard
    return np.cumsum(theta * gains[0] + (1 - theta) * gains[1])


def test_the_general_recursion_against_a_sum_over_all_recommendations():
    types = [{"share": 1, "p": 3.0, "q": 0.5, "ties": 1.0}, {"share": 4, "p": 0.5, "q": 1.5, "ties": 0.0}]
    terms = {"lags": [1.0, 0.6, 0.2], "negative_a": 0.3, "negative_q": 0.6, "fading": 0.25, "types": types}
    found = curves(TWO, {"degree": [1, 2], "share": [0.6, 0.4]}, horizon=7, form="extended_asymmetric", **terms)
    assert found[0] == pytest.approx(appendix_a(7, **terms), rel=1e-10)


def test_agents_in_pairs_follow_the_exact_chain():
    p, q, states = 0.05, 0.4, [np.array([1.0, 0.0, 0.0])]  # None, one or both have adopted.
    stays = (1 - p) * (1 - q)
    step = np.array([[(1 - p) ** 2, 2 * p * (1 - p), p * p], [0, stays, 1 - stays], [0, 0, 1]])
    for _ in range(12):
        states.append(states[-1] @ step)
    found = curves({"m": 1, "p": p, "q": q}, everyone(1), form="agents")[0]
    assert found == pytest.approx(np.array(states[1:]) @ [0, 0.5, 1], abs=0.004)


@pytest.mark.parametrize(
    ("form", "fixed"),
    [
        ("extended_mixed", BRISK),
        ("extended_asymmetric", TWO),
        ("mixed", {"m": 1, "p": 0.03, "q": 0.4}),
        ("asymmetric", {name: TWO[name] for name in list(TWO)[:6]}),
        ("agents", {"m": 1, "p": 0.03, "q": 0.2}),
    ],
)
def test_scenarios_act_from_their_start(form, fixed):
    scenarios = [
        Scenario("same"),
        Scenario("talk", start="7", virality=1.5),
        Scenario("halt", start="7", virality=0, advertising=0),
        Scenario("half", start="7", parameters={"m": 0.5}),
    ]
    base, same, talk, halt, half = curves(fixed, scenarios=scenarios, until=3, form=form, agents=2_000)
    assert same.tolist() == base.tolist()
    assert talk[:3].tolist() == base[:3].tolist()
    assert (talk[3:] > base[3:]).all()
    assert halt[3:] == pytest.approx(base[2])
    assert half[3:] - base[2] == pytest.approx((base[3:] - base[2]) / 2)


def test_a_scenario_sets_the_terms_that_settings_do():
    change = Scenario("doubt", parameters={"negative_a": 0.2, "negative_q": 0.5, "fading": 0.1, "lag.2": 0.5})
    base, changed = curves(BRISK, scenarios=[change], until=5)
    assumed = curves(BRISK, until=5, negative_a=0.2, negative_q=0.5, fading=0.1, lags=[1, 0, 0.5])[0]
    assert changed == pytest.approx(assumed, rel=1e-12)
    assert changed != pytest.approx(base, rel=0.01)


def test_virality_past_certain_persuasion_raises_the_talk():
    viral = curves(BRISK, scenarios=[Scenario("viral", virality=4)])[1]
    assert viral == pytest.approx(curves(BRISK | {"q": 1.0, "a": 0.8})[0])


@pytest.mark.parametrize(
    ("parameters", "message"), [({"fadin": 0.1}, "fading"), ({"q": 2}, "0 to 1"), ({"lag.100": 1}, "below 100")]
)
def test_a_bad_scenario_is_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        curves(BRISK, scenarios=[Scenario("bad", parameters=parameters)])
