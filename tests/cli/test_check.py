"""`uptake check`, and files as people save them, through a real server."""

import csv
import gzip
import json
from pathlib import Path

import pytest

from tests.service.data import refused
from tests.tables.files import parquet, text, xlsx
from uptake import BadInput, LaunchData, read_launch, read_scenarios, read_settings
from uptake.v1.observations_pb2 import Observations

EXAMPLE = Path(__file__).parents[2] / "examples/telecom"


def write(folder, files):
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


@pytest.fixture
def exports(tmp_path):
    files = {
        "People.xlsx": xlsx(
            [
                ["Customers"],
                [],
                ["Customer ID", "Plan", "Age"],
                ["007", "plus", 30],
                ["7", "Plus", "old"],
                ["Zoë", "basic", 41],
            ]
        ),
        "ties.txt": "007 7\n7 Zoë\n".encode("cp1252"),
        "adoptions.csv": "Kunde;Datum\n007;15.03.2026\n7;02.04.2026\nSumme;\n",
        "launch.toml": '[tables.adoptions]\ncolumns = { id = "Kunde" }\n[network]\nexternal = ["plan"]\n',
        "notes.txt": "",
    }
    return write(tmp_path, files)


def test_check_shows_how_each_file_was_read(uptake, exports, client):
    before = list(client.list_launches()), list(client.list_networks())
    result = json.loads(uptake("check", exports, "--json").stdout)
    assert [(one["table"], one["format"], one["rows"]) for one in result["tables"]] == [
        ("people", "xlsx, sheet 'Sheet1'", "3"),
        ("ties", "text with spaces, Windows-1252", "2"),
        ("adoptions", "text with semicolons, UTF-8", "2"),
    ]
    time = {"name": "time", "header": "Datum", "kind": "times", "summary": "2026-03-15 to 2026-04-02", "missing": "0"}
    assert time in result["tables"][2]["columns"]
    assert [(one["launched_at"], one["observations"]) for one in result["timelines"]] == [("2026-03-15", "2")]
    for words in ("starts in row 3", "no header", "row 4 holds totals", "day first", "'Age'", "notes.txt"):
        assert any(words in note for note in result["notes"]), words
    assert [warning.partition(":")[0] for warning in result["warnings"]] == ["people", "people, row 5, column 'Age'"]
    assert "007" not in json.dumps(result)
    assert (list(client.list_launches()), list(client.list_networks())) == before


def test_check_fails_where_a_fit_would(uptake, exports):
    shown = uptake("check", exports, "--set", 'network.external=["age", "plna"]', status=2).stdout
    assert "time (Datum)" in shown
    assert "Error: people, row 5, column 'Age': 'old' is not a number" in shown
    assert "column 'plna': not found; did you mean 'Plan'" in shown


def test_check_goes_through_a_batch(uptake, tmp_path):
    rows = [
        ["week", "kettle", "lamp"],
        *([week, 100 - 30 * (week == 5) + week, "x" if week == 2 else week] for week in range(1, 8)),
    ]
    shown = uptake(
        "check", write(tmp_path, {"sales.csv": text(rows)}) / "sales.csv", "--values", "cumulative", status=3
    ).stdout
    assert "falls by over a tenth at 5" in shown
    assert "Error: series 'lamp': series, row 3" in shown


def test_a_clean_launch_has_nothing_wrong(uptake):
    assert uptake("check", EXAMPLE).stdout.endswith("Nothing looks wrong.\n")


def test_the_setting_that_a_message_names_can_be_given_for_one_file(uptake, tmp_path):
    path = write(tmp_path, {"s.csv": "date,cumulative\n01/02/2026,1\n02/02/2026,3\n03/02/2026,6\n"}) / "s.csv"
    assert 'set read.dates = "day_first"' in uptake("check", path, status=2).stderr
    done = uptake("forecast", path, "--horizon", 1, "--csv", "--model", "bass", "--set", "read.dates=day_first")
    assert ",2026-02-04," in done.stdout


def test_every_format_gives_the_same_fit(client, tmp_path):
    def rows(name):
        return list(csv.reader((EXAMPLE / f"{name}.csv").read_text().splitlines()))

    files = {
        "people.xlsx": xlsx([rows("people")[0], *(list(map(int, row)) for row in rows("people")[1:])]),
        "ties.tsv.gz": gzip.compress(text([["From", "To", "Seconds", "Texts"], *rows("ties")[1:]], "\t").encode()),
        "adoptions.parquet": parquet(
            [["customer_id", "day"], *(list(map(int, row)) for row in rows("adoptions")[:0:-1])]
        ),
        "campaigns.csv": text(rows("campaigns"), ";", "\r\n").encode("utf-16"),
        "Launch.toml": (EXAMPLE / "launch.toml").read_text().encode("utf-16"),
    }
    saved, plain = (client.fit(folder).result().fit for folder in (write(tmp_path, files), EXAMPLE))
    assert (saved.parameters, saved.log_likelihood) == (plain.parameters, plain.log_likelihood)


def test_appends_are_read_with_the_launch_s_settings_or_their_own(client):
    settings = {"read": {"decimal": ",", "dates": "day_first", "columns": {"value": "Absatz"}}, "values": "new"}
    launch = client.create_launch(LaunchData({"series": b"Datum;Absatz\n01.02.2026;1.000\n"}, settings))
    response = client.append(launch, {"series": b"Report\nDatum;Absatz\n02.02.2026;2.000\n"})
    assert "starts in row 2" in response.notes[0]
    client.append(launch, {"series": b"time,value\n02/03/2026,4\n"}, settings={"read": {"dates": "month_first"}})
    client.append(launch, {"series": [{"time": "2026-02-05", "value": 1.125}]})
    client.append(launch, Observations(series=[{"time": "6 Feb 2026", "value": 2.125}]))
    (timeline,) = client.check_launch(launch).timelines
    assert (timeline.observed_until, timeline.total) == ("2026-02-06", 3007.25)
    with refused("INVALID_ARGUMENT", "BAD_TIME", "row 4, column 'Datum'"):
        client.append(launch, {"series": b"Report\nDatum;Absatz\n07.02.2026;1\nmorgen;2\n"})
    with refused("INVALID_ARGUMENT", "BAD_SETTING", "already read"):
        client.fit(launch, settings={"read": {"decimal": "."}}).result()


def test_a_network_s_upload_carries_the_settings(client):
    data = LaunchData(
        {"ties": "Иван,Олег\n".encode("cp1251")},
        {"read": {"encoding": "cp1251"}, "tables": {"ties": {"header": False}}},
    )
    assert client.create_network(data).people == 2
    with pytest.raises(BadInput, match=r"'tables\.tie' is unknown; did you mean 'ties'"):
        client.create_network(LaunchData(data.tables, {"tables": {"tie": {"header": False}}}))


@pytest.mark.parametrize(
    "times", [["2025Q3", "2025Q4", "2026Q1", "2026Q2"], ["2026-W51", "2026-W52", "2026-W53", "2027-W01"]]
)
def test_quarters_and_weeks_forecast_as_numbers_do(client, times):
    named, numbered = (
        client.predict({"time": its, "sales": [3, 8, 20]}, horizon=1, settings={"model": "bass"}).result()
        for its in (times[:3], [1, 2, 3])
    )
    (point,), (expected,) = (answer.forecast.trajectories[0].points for answer in (named, numbered))
    assert (point.time, point.total) == (times[3], expected.total)
    assert str(named.to_pandas().time[0]) in ("2026Q2", "2027-01-04/2027-01-10")


@pytest.mark.parametrize("name", ["campaign.csv", "ties (1).xlsx", "lauch.toml", "launch.toml.txt"])
def test_a_file_that_is_nearly_named_after_a_table_is_not_passed_over(tmp_path, name):
    with pytest.raises(BadInput, match="would not be read; rename it"):
        read_launch(write(tmp_path, {"series.csv": "", name: ""}))


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (read_settings, "window = 4", "did you mean 'network.window'"),
        (read_settings, "[network]\nmodel = 'bass'", "belongs at the top"),
        (read_settings, "[tables.ties]\nheaders = false", "'tables.ties.headers' is unknown; did you mean 'header'"),
        (read_settings, "[covariates]\nage = { bin = [1] }", "did you mean 'bins'"),
        (read_settings, "[bounds]\nm = { lowr = 1 }", "did you mean 'lower'"),
        (read_settings, "[[survey.types]]\nshaer = 1", "did you mean 'share'"),
        (read_settings, "model = \u201cbass\u201d\n", "straight quotes"),
        (read_settings, "launched_at = 2026-03\n", "needs quotes"),
        (read_scenarios, "[[senario]]", "did you mean 'scenario'"),
        (read_scenarios, "[[scenario]]\ncampaigns = [{ audience = { segmnet = {} } }]", "did you mean 'segment'"),
        (read_scenarios, "[[scenario]]\ncampaigns = [{ strat = 1, end = 2 }]", "did you mean 'start'"),
    ],
)
def test_a_slip_in_a_settings_file_gets_a_suggestion(tmp_path, read, content, message):
    with pytest.raises(BadInput, match=message):
        read(write(tmp_path, {"file.toml": content}) / "file.toml")
