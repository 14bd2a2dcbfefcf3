"""The likelihood, the sampler and what the fit reports."""

import math
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from tests.launches import SHARED, estimates, folder_launch, forecasts, needs_shared
from tests.survey.reference import GEOMETRIC, TABLE_5, TIES, binomial, equation_4, means, simulate, survey_launch
from uptake_service.analysis.backtest import backtest
from uptake_service.analysis.fit import fit_launch
from uptake_service.analysis.questions import BacktestQuestion
from uptake_service.errors import InputError
from uptake_service.models.family import Work
from uptake_service.models.survey.mcmc import diagnose

BY_TIES = equation_4(TABLE_5["p"], TABLE_5["q"], TABLE_5["a"], TIES, GEOMETRIC, 48)
STUDY, _ = simulate(np.random.default_rng(0), TABLE_5, BY_TIES)
HEADER = "time,ties,adopted_before,received,given,adopted_during\n"
# Time, ties, adopted before, recommendations, adopted during.
ROWS = [(3, 2, 0, 1, 1), (3, 2, 0, 1, 1), (4, 3, 0, 0, 0), (5, 3, 0, None, 1), (5, 1, 0, 1, None), (2, 0, 0, 0, 0)]
ROWS += [(4, 3, 1, 2, None), (6, 2, 1, 0, None), (6, 1, 1, None, None)]
TWO = {"m": 0.5, "p1": 0.1, "q1": 0.3, "p2": 0.04, "q2": 0.5, "theta": 0.3, "a11": 0.4, "a22": 0.7}


def fitted(tables=STUDY, fixed=None, options=None, threads=1, **settings):
    return fit_launch(survey_launch(tables, fixed, options, **settings), Work(threads))


def survey_of(rows):
    cells = [(t, k, before, *((None, talk) if before else (talk, None)), y) for t, k, before, talk, y in rows]
    return HEADER + "".join(",".join(map(str, row)).replace("None", "") + "\n" for row in cells)


def outcome(adopted, resists):
    return 1 if adopted is None else 1 - resists if adopted else resists


def test_the_likelihood_is_appendix_b():
    m, p, q, a = 0.5, 0.05, 0.3, 0.6
    ties, counts = np.unique([row[1] for row in ROWS], return_counts=True)
    adopted = equation_4(p, q, a, ties, counts / len(ROWS), 7) @ counts / len(ROWS)
    expected = 0.0
    for t, k, before, talk, y in ROWS:
        hears = a * (1 if before else adopted[t - 1])
        possible = range(k + 1) if talk is None else [talk]
        expected += math.log(sum(binomial(r, k, hears) * outcome(y, (1 - p) * (1 - q) ** r) for r in possible))
    times, totals = [1, 3, 4, 7], np.array([0.03, 0.08, 0.14, 0.22])
    misses = np.diff(totals - m * adopted[times], prepend=0)
    expected -= 2 * (math.log(2 * math.pi * np.mean(misses**2)) + 1)
    tables = {"survey": survey_of(ROWS), "series": {"time": times, "value": totals}}
    assert fitted(tables, {"m": m, "p": p, "q": q, "a": a}).result.log_likelihood == pytest.approx(expected, rel=1e-10)


def test_the_asymmetric_likelihood_sums_over_segments_and_splits():
    _, p1, q1, p2, q2, theta, a1, a2 = TWO.values()
    ties = [row[1] for row in ROWS]
    left = [{(s, k, j): 1.0 for s, k in product((0, 1), set(ties)) for j in range(k + 1)}]
    hears = []
    for _ in range(6):
        f1, f2 = (
            1 - sum(binomial(j, k, theta) * left[-1][s, k, j] for k in ties for j in range(k + 1)) / len(ties)
            for s in (0, 1)
        )
        hears.append((a1 * f1, a2 * f2))
        resist = [(1 - p1, 1 - q1 * a1 * f1, 1), (1 - p2, 1 - q2 * a1 * f1, 1 - q2 * a2 * f2)]
        left.append(
            {
                (s, k, j): x * resist[s][0] * resist[s][1] ** j * resist[s][2] ** (k - j)
                for (s, k, j), x in left[-1].items()
            }
        )
    expected = 0.0
    for t, k, before, talk, y in ROWS:
        chance = total = 0.0
        for s, j in product((0, 1), range(k + 1)):
            weight = (theta, 1 - theta)[s] * binomial(j, k, theta) * abs(before - left[t - 1][s, k, j])
            total += weight
            if before:
                chance += weight * (1 if talk is None else binomial(talk, k - j, a2) if s else binomial(talk, k, a1))
                continue
            for r1, r2 in product(range(j + 1), range(s * (k - j) + 1)):
                heard = binomial(r1, j, hears[t - 1][0]) * binomial(r2, s * (k - j), hears[t - 1][1])
                resists = (1 - (p1, p2)[s]) * (1 - (q1, q2)[s]) ** (r1 + r2)
                chance += weight * heard * outcome(y, resists) * (talk in (None, r1 + r2))
        expected += math.log(chance / total)
    found = fitted({"survey": survey_of(ROWS)}, TWO, {"form": "extended_asymmetric"})
    assert found.result.log_likelihood == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("prior_points", [1, 0])
def test_the_plain_posterior_matches_a_grid(prior_points):
    m, p, q = np.meshgrid(np.linspace(0.02, 0.2, 120), np.linspace(0.002, 0.1, 60), np.linspace(1e-3, 0.3, 60))

    def bass(t):
        return (1 - np.exp(-(p + q) * t)) / (1 + q / p * np.exp(-(p + q) * t))

    gains = np.diff(STUDY["series"]["value"], prepend=0)
    squares = sum((gain - m * (bass(4 * i + 4) - bass(4 * i))) ** 2 for i, gain in enumerate(gains))
    density = (1e-10 + squares) ** (-(6 + prior_points) / 2)
    answers = list(zip(STUDY["survey"]["time"], STUDY["survey"]["adopted_during"], strict=True))
    for t in range(8, 18):
        resists = (1 - bass(t)) / (1 - bass(t - 1))
        density *= resists ** answers.count((t, 0)) * (1 - resists) ** answers.count((t, 1))
    bounds = {
        name: {"lower": float(x.min()), "upper": float(x.max())} for name, x in zip("mpq", (m, p, q), strict=True)
    }
    found = estimates(fitted(options={"form": "mixed", "steps": 150_000, "prior_points": prior_points}, bounds=bounds))
    for name, values in zip("mpq", (m, p, q), strict=True):
        mean = np.average(values, weights=density)
        deviation = math.sqrt(np.average((values - mean) ** 2, weights=density))
        assert found[name].estimate == pytest.approx(mean, abs=0.1 * deviation)
        assert found[name].std_error == pytest.approx(deviation, rel=0.1)


def test_givers_alone_give_the_beta_posterior_and_leave_the_rest_to_the_prior():
    fit = fitted({"survey": HEADER + "5,10,1,,3,\n5,6,1,,2,\n"}, options={"steps": 100_000})
    a, m = estimates(fit)["a"], estimates(fit)["m"]
    assert (a.estimate, a.std_error) == pytest.approx((6 / 18, math.sqrt(6 * 12 / 18**2 / 19)), abs=0.008)
    assert (m.estimate, m.std_error, m.status) == (
        pytest.approx(0.5, abs=0.03),
        pytest.approx(0.289, abs=0.02),
        "prior",
    )
    assert any("says little about m, p, q" in warning for warning in fit.result.warnings)


def test_intervals_cover_and_the_survey_lowers_the_week_48_error():
    rng, held, errors = np.random.default_rng(1), [], []
    for _ in range(60):
        tables, _ = simulate(rng, TABLE_5, BY_TIES)
        launches = [survey_launch(tables, options={"form": form}, runs=500) for form in ("extended_mixed", "mixed")]
        fit = fit_launch(launches[0], Work())
        held.append([one.lower <= TABLE_5[one.name] <= one.upper for one in fit.result.parameters])
        weeks_48 = [means(launches[0], fit=fit, to="48")[0, -1], means(launches[1], to="48")[0, -1]]
        errors.append(np.abs(np.array(weeks_48) - TABLE_5["m"] * BY_TIES[48] @ GEOMETRIC))
    assert (np.mean(held, axis=0) >= 0.85).all()  # Three and a half standard errors below 95%.
    extended, plain = np.mean(errors, axis=0)
    assert extended < plain


@needs_shared
def test_the_reference_case_is_recovered():
    fit = fit_launch(folder_launch(SHARED / "cases/survey"), Work())
    assert fit.result.converged
    assert not fit.result.warnings
    for name, parameter in estimates(fit).items():
        assert parameter.lower < TABLE_5[name] < parameter.upper


def test_the_agents_form_recovers_its_own_curve():
    truth, degrees = {"m": 0.1, "p": 0.02, "q": 0.1}, {"degree": TIES, "share": GEOMETRIC}
    options = {"form": "agents", "agents": 10_000}
    curve = means(survey_launch({"degrees": degrees}, truth, options, seed=5, runs=5), to="40", step=2)[0]
    tables = {"degrees": degrees, "series": {"time": np.arange(2, 41, 2), "value": curve}}
    found = {name: one.estimate for name, one in estimates(fitted(tables, options=options)).items()}
    assert found == pytest.approx(truth, rel=0.1)


def test_diagnostics_on_chains_of_known_correlation():
    chains = np.random.default_rng(0).normal(size=(4, 5_000))
    for t in range(1, 5_000):
        chains[:, t] += 0.8 * chains[:, t - 1]
    r_hat, effective = diagnose(chains)
    assert r_hat < 1.01
    assert effective == pytest.approx(20_000 * 0.2 / 1.8, rel=0.2)
    assert diagnose(chains + np.array([[0], [0], [0], [3]]))[0] > 1.2


@pytest.mark.parametrize("form", ["extended_mixed", "extended_asymmetric", "mixed", "asymmetric", "agents"])
def test_one_seed_gives_one_result_at_any_thread_count(form):
    launch = survey_launch(STUDY, options={"form": form, "steps": 10_000, "agents": 1_000}, runs=100)
    one, three = (forecasts(launch, threads=threads, to="30") for threads in (1, 3))
    assert one == three
    band = one[0].trajectories[0].points[-1].total
    assert band.q05 < band.mean < band.q95


def test_counts_sales_and_days_give_the_same_fit():
    shares = means(survey_launch(STUDY), to="48", step=4)
    totals, in_days = STUDY["series"]["value"], STUDY["survey"] | {"time": 7 * STUDY["survey"]["time"]}
    counted = {"series": {"time": np.arange(28, 169, 28), "value": 2e6 * totals}, "survey": in_days}
    launch = survey_launch(counted, options={"population": 2e6}, resolution=7)
    assert means(launch, to="336", step=28) / 2e6 == pytest.approx(shares, rel=0.01)

    weekly = TABLE_5["m"] * BY_TIES @ GEOMETRIC
    gappy = {"time": [1, 2, 5, 9, 20], "value": np.diff(weekly, prepend=0)[[1, 2, 5, 9, 20]]}
    fit = fitted({"series": gappy, "degrees": {"degree": TIES, "share": GEOMETRIC}}, TABLE_5, values="new")
    assert fit.result.statistics["sse"] < 1e-20


def test_a_tiny_share_of_the_population_is_forecast_like_a_large_one():
    """The paper's s0 is an error of 1e-5 in the share, which would drown this whole series."""
    series = {"time": STUDY["series"]["time"], "value": 2e4 * STUDY["series"]["value"]}
    large, tiny = (
        means(survey_launch(STUDY | {"series": series}, options={"population": population}), to="48", step=24)
        for population in (2e5, 2e9)
    )
    assert tiny == pytest.approx(large, rel=0.02)


def test_excess_and_first_period_recommendations_are_kept_with_a_warning():
    fit = fitted({"survey": survey_of([(4, 1, 1, 3, None), (1, 2, 0, 1, 1)])}, TABLE_5)
    assert fit.result.log_likelihood == pytest.approx(math.log(0.452**3 * (1 - 0.977 * 0.853)))
    assert "more recommendations than ties" in fit.result.warnings[0]
    assert "first period" in fit.result.warnings[1]


@pytest.mark.parametrize(("values", "doubt"), [([0.01], "too short"), ([0.0] * 6, "flat"), ([0.02] * 6, "flat")])
def test_a_short_or_flat_series_is_forecast_with_a_warning(values, doubt):
    launch = survey_launch(STUDY | {"series": {"time": STUDY["series"]["time"][: len(values)], "value": values}})
    fit = fit_launch(launch, Work())
    assert any(doubt in warning for warning in fit.result.warnings)
    band = forecasts(launch, fit=fit, to="48")[0].trajectories[0].points[-1].total
    assert 0 <= band.q05 < band.q95 <= 1


def test_a_backtest_sees_only_earlier_respondents():
    result = backtest(survey_launch(STUDY), BacktestQuestion(cutoffs=("4", "16")), Work())
    assert [fold.cutoff for fold in result.folds] == ["16"]
    assert "no forecast from 4" in result.warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tables": {"series": STUDY["series"]}}, "needs respondents"),
        ({"tables": STUDY | {"series": {"time": [4, 8], "value": [30, 90]}}}, "population' is needed"),
        ({"options": {"population": 0.01}}, "the series reaches"),
        ({"options": {"form": "mixed", "fading": 0.1}}, "needs an extended form"),
        ({"options": {"chains": 1}}, "chains"),
        ({"fixed": {"m": 5000}}, "share of the population"),
        ({"fixed": {"a": 0}}, "no chance"),
        ({"fixed": {"theta": 0.5}}, "names no parameter"),
        ({"bounds": {"q": {"lower": 2}}}, "no room"),
        ({"values": "active"}, "first purchases"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        fitted(**change)


def test_the_example_recovers_what_made_it():
    fit = fit_launch(folder_launch(Path(__file__).parents[2] / "examples/survey"), Work())
    for parameter, truth in zip(fit.result.parameters, (0.12, 0.018, 0.2, 0.4), strict=True):
        assert parameter.estimate == pytest.approx(truth, abs=3 * parameter.std_error)
