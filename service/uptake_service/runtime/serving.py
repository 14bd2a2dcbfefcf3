"""A server process, with its embedded Redis and its workers."""

import asyncio
import logging
import os
import signal
import time
from contextlib import ExitStack
from dataclasses import fields

import grpc

from uptake_service.jobs.board import Board
from uptake_service.rpc.access import Tokens
from uptake_service.rpc.backend import Backend, Capacity
from uptake_service.rpc.news import News
from uptake_service.rpc.server import Server
from uptake_service.runtime.children import WORKER, Child
from uptake_service.runtime.cpus import hold_blas_to_one_thread, usable_cpus
from uptake_service.runtime.embedded import embedded_redis
from uptake_service.runtime.exposure import check_exposure, host_and_port, is_local, server_credentials
from uptake_service.runtime.opening import open_store, warn_if_forgetful
from uptake_service.runtime.options import ServerOptions, WorkerOptions
from uptake_service.runtime.working import HANDING_BACK
from uptake_service.upkeep.janitor import Janitor

PATIENCE = 3.0  # Seconds for which a call waits for Redis before it is answered UNAVAILABLE.

log = logging.getLogger(__name__)


def run_server(options: ServerOptions) -> None:
    check_exposure(options)
    credentials = server_credentials(options)
    tokens = Tokens(options.tokens) if options.tokens else None
    if tokens and not credentials and not is_local(options.listen):
        log.warning("tokens and data travel in the clear unless --tls-cert is given, or a proxy adds TLS")
    hold_blas_to_one_thread()
    options.data.mkdir(parents=True, exist_ok=True, mode=0o700)
    with ExitStack() as stack:
        url = options.redis or stack.enter_context(embedded_redis(options.data)).wait_until_ready()
        store = open_store(options, url, PATIENCE)
        warn_if_forgetful(store)
        capacity = Capacity(options.max_queued, options.max_streams, options.max_upload)
        backend = Backend(store, Board(store, options.keep), News(url), capacity)
        janitor = Janitor(store, backend.board)
        janitor.start()
        stack.callback(janitor.stop)
        asyncio.run(_serve(options, backend, tokens, credentials))


async def _serve(
    options: ServerOptions, backend: Backend, tokens: Tokens | None, credentials: grpc.ServerCredentials | None
) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    server = Server(backend, tokens)
    started: dict[str, object] = {"workers": options.workers}
    if options.metrics:
        from uptake_service.runtime.metrics import serve_metrics

        started["metrics_port"] = serve_metrics(options.metrics, backend, server)
    port = await server.start(options.listen, credentials)
    workers = [_start_worker(options) for _ in range(options.workers)]
    log.info("serving", extra={"address": f"{host_and_port(options.listen, '--listen')[0]}:{port}", **started})
    await stopping.wait()

    log.info("draining")
    deadline = time.monotonic() + options.drain
    await server.stop(options.drain)
    # The first signal lets a worker finish its jobs, and the second makes it hand them back.
    for limit in (max(deadline, time.monotonic() + 0.2), max(deadline, time.monotonic()) + HANDING_BACK):
        for worker in workers:
            worker.terminate()
        for worker in workers:
            worker.wait(max(0.0, limit - time.monotonic()))
    for worker in workers:
        worker.kill()
    log.info("stopped")


def _start_worker(options: ServerOptions) -> Child:
    # The options go in the environment, since anyone can read a command line and a URL may hold a password.
    values = {field.name: getattr(options, field.name) for field in fields(WorkerOptions)}
    values["threads"] = options.threads or max(1, usable_cpus() // options.workers)
    environment = {f"UPTAKE_{name.upper()}": str(value) for name, value in values.items() if value is not None}
    worker = Child("worker", WORKER, env=os.environ | environment)
    worker.keep_alive()
    return worker
