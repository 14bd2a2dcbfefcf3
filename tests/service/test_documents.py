"""The client's reading of launch.toml, scenario files and folders."""

import math

import pytest

from uptake import BadInput, read_launch, read_scenarios, read_settings
from uptake.settings import as_settings, overridden
from uptake.v1.question_pb2 import Campaign, CampaignChange, Scenario
from uptake.v1.settings_pb2 import Settings


@pytest.fixture
def toml(tmp_path):
    def write(text):
        (path := tmp_path / "file.toml").write_text(text)
        return path

    return write


def test_settings_as_people_write_them(toml):
    text = """
        launched_at = 2026-03-01
        observed_until = 2026-03-30T12:00:00Z
        seed = 9223372036854775807
        fixed = { alpha.a = 0.5, "viral.to.age=old" = -1 }
        bounds = { m = [100, inf], beta.a = { lower = 1 } }
        covariates.group = { column = "age", bins = [30, 60], reference = 1 }
        network = { window = inf, tie = "voice" }
    """
    assert read_settings(toml(text)) == Settings(
        launched_at="2026-03-01",
        observed_until="2026-03-30T12:00:00+00:00",
        seed=2**63 - 1,
        fixed={"alpha.a": 0.5, "viral.to.age=old": -1},
        bounds={"m": {"lower": 100, "upper": math.inf}, "beta.a": {"lower": 1}},
        covariates={"group": {"column": "age", "bins": [30, 60], "reference": "1"}},
        network={"window": math.inf, "tie": ["voice"]},
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("modle = 'bass'", "'modle' is unknown; did you mean 'model'"),
        ("[network]\nwindw = 3", "'network.windw' is unknown; did you mean 'window'"),
        ("runs = 1.5", "'runs' must be a whole number"),
        ("runs = 99999999999", "'runs' is out of range"),
        ("seed = -1", "'seed' is out of range"),
        ("directed = 'yes'", "must be true or false"),
        ("network = 3", "must be a table"),
        ("[fixed]\nm = 'many'", "'fixed.m' must be a number"),
        ("[bounds]\nm = 3", r"must be \[lower, upper\]"),
        ("model = ", "not valid TOML"),
    ],
)
def test_a_bad_setting_is_named(toml, text, message):
    with pytest.raises(BadInput, match=message):
        read_settings(toml(text))


def test_overrides_replace_lists_whole_and_tables_by_key():
    stored = as_settings({"products": ["a"], "fixed": {"m": 1, "p": 2}, "network": {"window": 5, "tie": ["x"]}})
    overrides = as_settings({"products": ["b"], "fixed": {"p": 3}, "network": {"tie": ["y"]}, "seed": None})
    expected = {"products": ["b"], "fixed": {"m": 1, "p": 3}, "network": {"window": 5, "tie": ["y"]}}
    assert overridden(stored, overrides) == Settings(**expected)


@pytest.mark.parametrize(
    ("table", "option", "stored", "override"),
    [
        ("churn", "irreversible", True, False),
        ("curve", "plain", True, False),
        ("graph_bass", "simulate", True, False),
        ("graph_bass", "degrees", "poisson", ""),
        ("survey", "types", [{"p": 3}, {"q": 2}], [{"p": 5}]),
    ],
)
def test_an_override_replaces_a_familys_option(table, option, stored, override):
    stored, overrides = (as_settings({table: {option: value}}) for value in (stored, override))
    assert overridden(stored, overrides) == overrides


def test_scenarios_with_inline_campaigns(toml):
    text = """
        [[scenario]]
        name = "push"
        from = 2026-04-01
        virality = 1.2
        give_to = [7, "007"]
        parameters = { alpha.b = 0.1 }
        campaigns = [
            { start = 45, end = 46, high = 1 },
            { from = 50, end = 51, segment = { age = ["young"] }, ids = ["a"] },
        ]
        change_campaigns = [{ campaign = "tv", scale = 2, kind = "radio" }]
    """
    audience = {"segment": {"age": {"levels": ["young"]}}, "ids": ["a"]}
    assert read_scenarios(toml(text)) == [
        Scenario(
            name="push",
            start="2026-04-01",
            virality=1.2,
            give_to=["7", "007"],
            parameters={"alpha.b": 0.1},
            campaigns=[
                Campaign(start="45", end="46", values={"high": "1"}),
                Campaign(start="50", end="51", audience=audience),
            ],
            change_campaigns=[CampaignChange(campaign="tv", scale=2, values={"kind": "radio"})],
        )
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[scenario]]\nname = 'a'\nviralty = 2", "scenario 'a'.*did you mean 'virality'"),
        ("[[scenarios]]\nname = 'a'", "not 'scenarios'"),
        ("[[scenario]]\ncampaigns = [{ start = 1, end = 2, ids = [] }]", "'ids' is empty"),
    ],
)
def test_a_bad_scenario_is_named(toml, text, message):
    with pytest.raises(BadInput, match=message):
        read_scenarios(toml(text))


def test_a_folder_must_hold_each_table_once(tmp_path):
    with pytest.raises(BadInput, match="holds no"):
        read_launch(tmp_path)
    (tmp_path / "Series.CSV").touch()
    assert list(read_launch(tmp_path).tables) == ["series"]
    (tmp_path / "series.parquet").touch()
    with pytest.raises(BadInput, match="holds both"):
        read_launch(tmp_path)
