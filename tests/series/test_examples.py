"""The examples hold what their comments say."""

from pathlib import Path

import pytest

from tests.launches import estimates, folder_launch, make_launches
from uptake_service.analysis.fit import fit_launch
from uptake_service.models.family import Work

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("price", {"m": 80_000, "p": 0.005, "q": 0.2, "effect.price": -3, "effect.advertising": 0.8}),
        ("rivals", {"m": 5e4, "alpha.ours": 0.002, "beta.ours": 0.045, "alpha.theirs": 0.005, "beta.theirs": 0.03}),
    ],
)
def test_the_fit_finds_the_stated_parameters(name, truth):
    found = estimates(fit_launch(folder_launch(EXAMPLES / name), Work()))
    assert list(found) == list(truth)
    for parameter, value in truth.items():
        assert abs(found[parameter].estimate - value) < 3 * found[parameter].std_error < abs(value)


def test_only_the_product_before_its_peak_has_an_open_market_size():
    launches = make_launches({"model": "bass"}, series=EXAMPLES / "sales" / "series.csv")
    statuses = {launch.name: estimates(fit_launch(launch, Work()))["m"].status for launch in launches}
    assert statuses == {"kettle": "estimated", "speaker": "estimated", "lamp": "unidentified"}
