"""The gRPC server, with health and reflection."""

import asyncio
import logging
from contextlib import suppress
from typing import Any, cast

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from redis import RedisError

from uptake.v1.forecast_service_pb2_grpc import add_ForecastServiceServicer_to_server
from uptake.v1.job_service_pb2_grpc import add_JobServiceServicer_to_server
from uptake.v1.launch_service_pb2_grpc import add_LaunchServiceServicer_to_server
from uptake.v1.network_service_pb2_grpc import add_NetworkServiceServicer_to_server
from uptake_service.refusals import SetupError
from uptake_service.rpc.access import Tokens
from uptake_service.rpc.backend import Backend
from uptake_service.rpc.forecasts import ForecastService
from uptake_service.rpc.gate import Gate
from uptake_service.rpc.jobs import JobService
from uptake_service.rpc.launches import LaunchService
from uptake_service.rpc.networks import NetworkService
from uptake_service.rpc.watches import Watches

SERVICES = [f"uptake.v1.{name}Service" for name in ("Forecast", "Job", "Launch", "Network")]
LARGEST_MESSAGE = 16 << 20  # Bytes, after any decompression.
OPTIONS = (
    ("grpc.so_reuseport", 0),  # Or a second server on the port would quietly take half of the calls.
    ("grpc.max_receive_message_length", LARGEST_MESSAGE),
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),  # Clients ping every 30 s.
    ("grpc.http2.max_pings_without_data", 0),
)
PROBE_EVERY = 0.5  # Seconds.
PROBE_TIMEOUT = 2.0

log = logging.getLogger(__name__)


class Server:
    def __init__(self, backend: Backend, tokens: Tokens | None = None) -> None:
        self._backend = backend
        self.gate = Gate(tokens, backend.capacity.streams, backend.store.blobs.is_full)
        self._server = grpc.aio.server(interceptors=[self.gate], options=OPTIONS)
        self._watches = Watches(backend)
        self._health = cast(Any, health).aio.HealthServicer()
        self._chores: list[asyncio.Task[None]] = []
        self.is_healthy = True
        add_ForecastServiceServicer_to_server(cast(Any, ForecastService(backend, self._watches)), self._server)
        add_JobServiceServicer_to_server(cast(Any, JobService(backend)), self._server)
        add_LaunchServiceServicer_to_server(cast(Any, LaunchService(backend)), self._server)
        add_NetworkServiceServicer_to_server(cast(Any, NetworkService(backend)), self._server)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        reflection.enable_server_reflection([*SERVICES, health.SERVICE_NAME, reflection.SERVICE_NAME], self._server)

    async def start(self, address: str, credentials: grpc.ServerCredentials | None = None) -> int:
        """Returns the port."""
        try:
            if credentials:
                port = self._server.add_secure_port(address, credentials)
            else:
                port = self._server.add_insecure_port(address)
        except RuntimeError:
            raise SetupError(f"cannot listen on {address}; is it in use, or not an address of this machine?") from None
        await self._show_health()
        self._chores = [asyncio.create_task(self._backend.news.run()), asyncio.create_task(self._follow_redis())]
        await self._server.start()
        return port

    async def stop(self, grace: float) -> None:
        """Takes no more calls, and gives those under way some seconds to end."""
        await self._health.enter_graceful_shutdown()
        self._watches.close()
        await self._server.stop(grace)
        for chore in self._chores:
            chore.cancel()
        await asyncio.gather(*self._chores, return_exceptions=True)
        self._backend.close()

    async def _follow_redis(self) -> None:
        while True:
            await asyncio.sleep(PROBE_EVERY)
            is_healthy = False
            probe = asyncio.ensure_future(self._backend.lookup(self._backend.store.is_intact))
            with suppress(RedisError, TimeoutError):
                is_healthy = await asyncio.wait_for(asyncio.shield(probe), PROBE_TIMEOUT)
            if is_healthy != self.is_healthy:
                self.is_healthy = is_healthy
                log.warning("Redis is back" if is_healthy else "Redis is unreachable, or has lost the catalogue")
                await self._show_health()
            with suppress(RedisError):
                await probe  # One at a time, or a Redis that hangs would take every thread.

    async def _show_health(self) -> None:
        states = health_pb2.HealthCheckResponse
        for service in ("", *SERVICES):
            await self._health.set(service, states.SERVING if self.is_healthy else states.NOT_SERVING)
