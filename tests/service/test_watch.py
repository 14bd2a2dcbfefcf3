"""`Watch`."""

from contextlib import closing
from itertools import pairwise

import grpc
import pytest

from tests.service.data import ADOPTERS, adoptions, many_series, refused, sales, village
from uptake import LaunchData
from uptake.v1.forecast_service_pb2 import WatchRequest
from uptake.v1.forecast_service_pb2_grpc import ForecastServiceStub


def until(updates, revision):
    seen = [next(updates)]
    while seen[-1].revision < revision:
        seen.append(next(updates))
    return seen


def point(time, value):
    return {"series": [{"time": time, "value": value}]}


def test_each_revision_is_forecast_from_a_warm_start_that_finds_the_same_fit(client):
    launch = client.create_launch(village())
    with closing(client.watch(launch, horizon=5)) as updates:
        assert next(updates).revision == 1
        client.append(launch, adoptions((500, 30.5), (501, 31)))
        update = next(updates)
    warm, cold = update.answer, client.fit(launch).result()
    assert (update.previous_revision, update.revision, warm.fit.observations) == (1, 2, ADOPTERS + 2)
    assert warm.provenance.fit != cold.provenance.fit  # The name of a fit includes that of its start.
    assert warm.fit.log_likelihood == pytest.approx(cold.fit.log_likelihood, abs=1e-6)


def test_a_burst_coalesces_and_watchers_share_the_jobs(client):
    launch = client.create_launch(village(runs=5000))
    with (
        closing(client.watch(launch, horizon=200, step=100)) as one,
        closing(client.watch(launch, horizon=200, step=100)) as other,
    ):
        next(one), next(other)
        for number in range(30):
            last = client.append(launch, adoptions((500 + number, 29))).revision
        seen, also_seen = until(one, last), until(other, last)
    assert len(seen) < 15
    assert [update.job for update in seen] == [update.job for update in also_seen]
    assert all(later.previous_revision == earlier.revision for earlier, later in pairwise(seen))
    assert len(list(client.list_jobs(launch=launch))) == 1 + len(seen)


def test_a_reader_that_stalls_delays_nobody_and_misses_nothing(server, client):
    launch = client.create_launch(sales(runs=10))
    question = {
        "horizon": 1000,
        "quantile_levels": [0.1, 0.2, 0.3, 0.4],
    }  # 200 kB each, to fill the stalled connection.
    small_window = [("grpc.http2.bdp_probe", 0), ("grpc.use_local_subchannel_pool", 1)]
    with grpc.insecure_channel(server.address, small_window) as channel:
        stalled = ForecastServiceStub(channel).Watch(WatchRequest(launch=launch.name, question=question))
        next(stalled)
        with closing(client.watch(launch, **question)) as updates:
            next(updates)
            for time in range(9, 34):
                assert client.append(launch, point(time, 20 * time)).revision == next(updates).revision
        assert [next(stalled).revision for _ in range(25)] == list(range(2, 27))


def test_a_watcher_resumes_without_a_gap(client):
    launch = client.create_launch(sales())
    with closing(client.watch(launch, horizon=2)) as steady:
        next(steady)
        for time in (9, 10):
            client.append(launch, point(time, 20 * time))
            next(steady)
    for time in (11, 12):  # Nobody is watching.
        client.append(launch, point(time, 20 * time))
    with closing(client.watch(launch, horizon=2, after_revision=1)) as resumed:
        assert [(one.previous_revision, one.revision) for one in until(resumed, 5)] == [(1, 2), (2, 3), (3, 5)]
    with closing(client.watch(launch, horizon=2)) as fresh:
        assert next(fresh).revision == 5


def test_data_outside_the_last_band_is_flagged(client):
    launch = client.create_launch(sales())
    with closing(client.watch(launch, horizon=3)) as updates:
        expected = next(updates).answer.forecast.trajectories[0].points[0].total
        client.append(launch, point(9, expected.q50))
        answer = next(updates).answer
        assert not answer.departures
        band = answer.forecast.trajectories[0].points[0].total
        client.append(launch, point(10, 1000))
        (left,) = next(updates).answer.departures
    assert (left.time, left.observed, left.lower, left.upper) == ("10", 1000, band.q05, band.q95)


def test_a_rush_is_flagged_at_once_and_a_quiet_spell_when_it_has_passed(client):
    launch = client.create_launch(village())
    with closing(client.watch(launch, horizon=20, step=10)) as updates:
        next(updates)
        client.append(launch, adoptions(*((500 + number, 30.5) for number in range(300))))
        (rush,) = next(updates).answer.departures
        client.append(launch, observed_until=41)
        (lull,) = next(updates).answer.departures
    assert (rush.time, lull.time) == ("40", "40.5")
    assert rush.upper < rush.observed == ADOPTERS + 300 == lull.observed < lull.lower


def test_a_watch_waits_for_data_and_ends_with_its_launch(client):
    data = village()
    launch = client.create_launch(LaunchData({"ties": data.tables["ties"]}, data.settings))
    with closing(client.watch(launch, horizon=2)) as updates:
        assert next(updates).answers[0].error
        client.append(launch, {"adoptions": data.tables["adoptions"]})
        assert next(updates).answer.fit.observations == ADOPTERS
        client.delete_launch(launch)
        with refused("NOT_FOUND", "NOT_FOUND"):
            next(updates)


def test_a_bad_question_ends_the_watch(client):
    with refused("INVALID_ARGUMENT", "BAD_HORIZON"):
        next(client.watch(client.create_launch(sales()), to=3))


def test_a_batch_is_watched_whole(client):
    launch = client.create_launch(LaunchData({"series": many_series(3)}, {"model": "bass"}))
    with closing(client.watch(launch, horizon=1)) as updates:
        next(updates)
        client.append(launch, {"series": [{"series": "s1", "time": 9, "value": 5000}]})
        assert [len(answer.departures) for answer in next(updates).answers] == [0, 1, 0]
