"""A worker process."""

import logging
import signal
import sys
import time

from uptake_service.jobs.board import Board
from uptake_service.jobs.worker import Worker
from uptake_service.runtime.cpus import hold_blas_to_one_thread, usable_cpus
from uptake_service.runtime.embedded import embedded_url
from uptake_service.runtime.opening import open_store
from uptake_service.runtime.options import WorkerOptions
from uptake_service.upkeep.janitor import Janitor

PATIENCE = 60.0  # Seconds for which a job waits for Redis before its work is given up.
HANDING_BACK = 2.0

log = logging.getLogger(__name__)


def run_worker(options: WorkerOptions) -> None:
    """The first SIGTERM or SIGINT gives its jobs time to end; after that time, or a second, it hands them back."""
    hold_blas_to_one_thread()
    sys.setswitchinterval(0.0005)  # Or a small job waits 5 ms for a long one's GIL after each call to Redis or NumPy.
    store = open_store(options, options.redis or embedded_url(options.data), PATIENCE)
    board = Board(store, options.keep)
    worker = Worker(store, board, options.threads or usable_cpus())
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: signals.append(number))
    Janitor(store, board).start()
    worker.start()
    log.info("working", extra={"threads": worker.threads})
    while not signals:
        time.sleep(0.1)
    log.info("draining")
    worker.leave()
    deadline = time.monotonic() + options.drain
    while not worker.join(0.05) and len(signals) < 2 and time.monotonic() < deadline:
        pass
    worker.stop()
    worker.join(HANDING_BACK)
