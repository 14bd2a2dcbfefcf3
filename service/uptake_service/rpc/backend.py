"""What the servicers share."""

import asyncio
import contextvars
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar, TypeVarTuple

from uptake_service.jobs.board import Board
from uptake_service.rpc.news import News
from uptake_service.store.store import Store

Value = TypeVar("Value")
Arguments = TypeVarTuple("Arguments")


@dataclass(frozen=True)
class Capacity:
    queued: int = 1_000  # Jobs waiting in one lane.
    streams: int = 2_000
    upload: int = 16 << 30  # Bytes.
    at_once: float = 0.25  # Seconds of CPU that the server spends on a small inline question before it makes a job.


class Pool:
    """Threads for blocking work of one kind, so that no kind can starve another."""

    def __init__(self, name: str, threads: int) -> None:
        self._executor = ThreadPoolExecutor(threads, name)

    async def __call__(self, work: Callable[[*Arguments], Value], *arguments: *Arguments) -> Value:
        context = contextvars.copy_context()
        return await asyncio.get_running_loop().run_in_executor(self._executor, lambda: context.run(work, *arguments))

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)


@dataclass(frozen=True)
class Backend:
    store: Store
    board: Board
    news: News
    capacity: Capacity
    lookup: Pool = field(default_factory=lambda: Pool("lookup", 16))
    change: Pool = field(default_factory=lambda: Pool("change", 8))
    parse: Pool = field(default_factory=lambda: Pool("parse", 2))  # A large network takes gigabytes to read.
    answer: Pool = field(default_factory=lambda: Pool("answer", 2))

    def close(self) -> None:
        for pool in (self.lookup, self.change, self.parse, self.answer):
            pool.close()
