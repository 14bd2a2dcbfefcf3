"""Prometheus metrics. Labels hold only the service's own words, never a caller's."""

import shutil
from collections.abc import Iterator
from contextlib import suppress

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from redis import RedisError
from rq import SimpleWorker

from uptake_service.refusals import SetupError
from uptake_service.rpc.backend import Backend
from uptake_service.rpc.server import Server
from uptake_service.runtime.exposure import host_and_port

SECONDS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 300)


class State(Collector):
    """Read at each scrape. What comes from Redis is of the whole deployment, so workers need no endpoint."""

    def __init__(self, backend: Backend, server: Server) -> None:
        self._backend, self._server = backend, server

    def collect(self) -> Iterator[Metric]:
        board, server = self._backend.board, self._server
        free = shutil.disk_usage(self._backend.store.blobs.root.parent).free
        yield GaugeMetricFamily("uptake_redis_up", "Whether Redis answers.", server.is_healthy)
        yield GaugeMetricFamily("uptake_open_streams", "Streams that this server has open.", server.gate.streams)
        yield GaugeMetricFamily("uptake_disk_free_bytes", "Free space in the data folder.", free)
        if not server.is_healthy:
            return
        with suppress(RedisError):
            workers = SimpleWorker.count(queue=board.queues["long"])
            yield GaugeMetricFamily("uptake_workers", "Workers heard from lately.", workers)
            jobs = GaugeMetricFamily("uptake_jobs", "Unfinished jobs.", labels=["lane", "state"])
            unfinished = [(job.lane, job.state) for job in board.unfinished()]
            for lane in board.queues:
                for state in ("queued", "running"):
                    jobs.add_metric([lane, state], unfinished.count((lane, state)))
            yield jobs
            ended = CounterMetricFamily("uptake_jobs_ended", "Finished jobs.", labels=["kind", "state"])
            for (kind, outcome), count in board.tally().items():
                ended.add_metric([kind, outcome], count)
            yield ended


def serve_metrics(address: str, backend: Backend, server: Server) -> int:
    """Returns the port."""
    registry = CollectorRegistry()
    calls = Counter("uptake_calls", "Finished calls.", ["method", "code"], registry=registry)
    seconds = Histogram("uptake_call_seconds", "How long calls took.", ["method"], registry=registry, buckets=SECONDS)
    ProcessCollector(registry=registry)
    registry.register(State(backend, server))

    def observe(method: str, code: str, duration: float) -> None:
        calls.labels(method, code).inc()
        seconds.labels(method).observe(duration)

    server.gate.observer = observe
    host, port = host_and_port(address, "--metrics")
    try:
        return start_http_server(port, host.strip("[]"), registry)[0].server_port
    except OSError as error:
        raise SetupError(f"cannot serve metrics on {address}: {error.strerror}") from None
