import numpy as np
import pytest

from tests.launches import make_launch
from tests.series.reference import POISSON, TRUTHS, means, series_launch, true_curve
from uptake_service.analysis.fit import fit_launch
from uptake_service.errors import InputError
from uptake_service.models.auto.suitable import evident_family
from uptake_service.models.family import Work

TIMES = np.arange(1, 21)
SERIES = {"time": TIMES, "value": true_curve("bass", TIMES)}
DEGREES = "degree,share\n2,1\n5,1\n"
ADOPTIONS = "id,time\na,1\nb,2\n"


def chosen(launch):
    result = fit_launch(launch, Work()).result
    what = "a blend " if result.model == "auto" else f"{result.model}, as "
    assert any(note.startswith(f"auto chose {what}") for note in result.notes)
    return result.model


@pytest.mark.parametrize("kind", ["cumulative", "new"])
@pytest.mark.parametrize("model", ["bass", "gompertz"])
def test_with_a_pinned_market_a_backtest_finds_the_curve_behind_the_data(model, kind):
    totals = true_curve(model, TIMES) + np.random.default_rng(0).uniform(0, 3, 20)
    values = totals if kind == "cumulative" else np.diff(totals, prepend=0)
    ours, named = (series_launch(name, TIMES, values, values=kind, fixed={"m": 5000}) for name in ("auto", model))
    assert chosen(ours) == model
    assert np.array_equal(means(ours, horizon=3), means(named, horizon=3))


@pytest.mark.parametrize(
    ("model", "settings", "tables"),
    [
        ("bass", {"fixed": {"q": 0.3}}, {"series": SERIES}),
        ("bass", {"fixed": TRUTHS["bass"]}, {}),
        ("auto", {}, {"series": SERIES}),
        ("auto", {}, {"series": SERIES | {"price": 100.0 - TIMES}}),
        ("bass", {"fixed": {"m": 5000}}, {"series": SERIES | {"price": 100.0 - TIMES}}),
        ("weibull", {"bounds": {"shape": {"lower": 1}}}, {"series": SERIES}),
        ("shifted_gompertz", {"fixed": TRUTHS["shifted_gompertz"]}, {"degrees": DEGREES}),
        ("auto", {"values": "active"}, {"series": SERIES}),
        ("churn", {"values": "active", "fixed": {"m": 5000}}, {"series": SERIES}),
        ("churn", {"values": "active"}, {"series": SERIES | {"total": 1.1 * SERIES["value"]}}),
        ("churn", {"fixed": TRUTHS["churn"]}, {}),
        ("graph_bass", {}, {"series": SERIES, "degrees": DEGREES}),
        ("graph_bass", {"fixed": TRUTHS["graph_bass"]}, {"degrees": DEGREES}),
        ("graph_bass", {"graph_bass": POISSON}, {"series": SERIES}),
        ("auto", {}, {"adoptions": ADOPTIONS}),
    ],
)
def test_tables_pins_and_values_decide(model, settings, tables):
    assert chosen(make_launch(settings, **tables)) == model


def test_adoptions_with_a_network_call_for_network_and_a_survey_for_survey():
    assert evident_family(make_launch(adoptions=ADOPTIONS, ties="source,target\na,b\n"))[0] == "network"
    survey = "time,ties,adopted_before,received,given,adopted_during\n3,2,0,1,,0\n"
    assert evident_family(make_launch(series=SERIES, survey=survey))[0] == "survey"


def test_an_empty_launch_and_an_unknown_pin_are_refused():
    with pytest.raises(InputError, match="nothing to fit"):
        chosen(make_launch())
    with pytest.raises(InputError, match=r"'fixed\.size' names no parameter"):
        chosen(make_launch({"fixed": {"size": 3}}, series=SERIES))
