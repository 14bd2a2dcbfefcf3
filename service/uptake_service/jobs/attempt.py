"""One worker's attempt at one job, or at helping with it."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from redis import RedisError

from uptake.answers import JobReader
from uptake.v1.forecast_pb2 import Forecast
from uptake.v1.job_pb2 import Progress, Result
from uptake_service.jobs.answering import Answering, Desk, Shard
from uptake_service.jobs.board import Board
from uptake_service.jobs.messages import PAGE_BYTES
from uptake_service.jobs.shards import Shards
from uptake_service.jobs.task import Task
from uptake_service.models.family import Fit, Work
from uptake_service.refusals import Refusal
from uptake_service.store.catalogue import announce
from uptake_service.store.store import Store

PULSE = 0.1  # Seconds between reports of progress, and between looks for a cancellation.
RENEWAL = 2.0
QUICK = 2.0  # Seconds that a job may hold up the quick lane.
TURN = 10.0  # Seconds for which a helper works while other jobs wait.

log = logging.getLogger(__name__)


class Interrupted(BaseException):
    """Unwinds a job that is no longer this worker's. No model can mistake it for an error of its own."""


class Post(Protocol):
    """The thread that an attempt runs in."""

    @property
    def threads(self) -> int: ...

    @property
    def is_leaving(self) -> bool:
        """Whether the worker takes no more work."""

    @property
    def must_stop(self) -> bool:
        """Whether the worker cannot wait for this job to end."""

    def make_long(self) -> bool:
        """Frees the quick lane, unless the worker is already busy with a long job."""

    def make_way(self) -> None:
        """Frees the quick lane at once, for a job that is on its way out."""

    def beat(self) -> None: ...


class Attempt(Desk):
    def __init__(self, store: Store, board: Board, post: Post, job: str, holder: str) -> None:
        super().__init__(Work(post.threads, self._report, self._check), board.keep)
        self._store, self._board, self._post, self._job, self._holder = store, board, post, job, holder
        self._shards = Shards(store, board, job, holder)
        self._progress = ("starting", 0, 0)
        self._bands: list[Forecast] = []
        self._stopped = False

    def lead(self) -> None:
        job = self._board.start(self._job, self._holder)
        if job is None:
            return
        began, outcome, answering = time.monotonic(), "succeeded", None
        self.on_bands = self._show if job.kind != "watch" else None
        try:
            with self._pulsing(leading=True):
                answering = self._answering()
                for number, events, is_last in answering.parts(job.parts):
                    self._check()
                    fit = answering.fit_name if is_last else None
                    self._stopped |= not self._board.add_part(job.name, self._holder, number, events, fit)
        except Interrupted:
            outcome = "stopped"
            self._board.hand_back(job.name, self._holder, job.lane)
        except Exception as error:
            if isinstance(error, RedisError) or (isinstance(error, Refusal) and error.code == "UNAVAILABLE"):
                outcome = "interrupted"  # The lease runs out, and the job is tried again.
            else:
                outcome = "failed"
                self._board.fail(job.name, self._holder, error)
        seconds = {"seconds": round(time.monotonic() - began, 4)}
        seconds["model_seconds"] = round(answering.model_seconds, 4) if answering else 0.0
        log.info("job", extra={"job": job.name, "kind": job.kind, "outcome": outcome, **seconds})
        self._tidy()

    def help(self, end: int, has_fit: bool) -> None:
        """The holder makes up for anything that goes wrong here, and reports it if it goes wrong there too."""
        if not self._is_wanted():
            return
        began = time.monotonic()

        def should_leave() -> bool:
            self._check()
            return self._post.is_leaving or (time.monotonic() - began > TURN and self._board.queues["long"].count > 0)

        with suppress(Interrupted, Exception), self._pulsing(leading=False):
            log.info("helping", extra={"job": self._job})
            make = self._answering().unit_maker(self._shards.fit() if has_fit else None)
            if self._shards.help(end, make, should_leave):
                self._shards.call_for_help(end, has_fit)
        if not self._is_wanted():
            self._tidy()

    def in_order(self, units: range, make: Callable[[int], Shard], fit: Fit | None) -> Iterator[Shard]:
        return self._shards.in_order(units, make, fit, self._post.make_long, self._check)

    def _answering(self) -> Answering:
        task = self._board.task(self._job)
        self.earlier = self._earlier_results(task)
        return Answering(self._store, task, self)

    def _earlier_results(self, task: Task) -> dict[str, Result]:
        previous = self._board.records.find(task.previous) if task.previous else None
        reader, results = JobReader(None), {}
        for number in range(previous.parts if previous else 0):
            for event in self._board.part(task.previous, number):
                event.position = reader.position + 1
                if not event.page.chances and (answer := reader.read(event)):
                    results[answer.series] = answer.message
        return results

    def _tidy(self) -> None:
        self._shards.clear()
        if self._board.records.find(self._job) is None:  # It was deleted while this wrote to its folder.
            self._store.blobs.delete_folder(self._job)

    def _report(self, stage: str, done: int, total: int) -> None:
        self._progress = (stage, int(done), int(total))
        self._check()

    def _show(self, forecasts: list[Forecast]) -> None:
        if sum(forecast.ByteSize() for forecast in forecasts) <= PAGE_BYTES:
            self._bands = forecasts

    def _check(self) -> None:
        if self._stopped or self._post.must_stop:
            raise Interrupted

    def _is_wanted(self) -> bool:
        job = self._board.records.find(self._job)
        return bool(job and job.is_held_by(self._holder))

    @contextmanager
    def _pulsing(self, *, leading: bool) -> Iterator[None]:
        """Talks to Redis from another thread, so that a model's calls to `progress` stay cheap."""
        ended = threading.Event()

        def pulse() -> None:
            began = renewed = time.monotonic()
            shown = None
            while not ended.wait(PULSE):
                now = time.monotonic()
                with suppress(RedisError):
                    if now - began > QUICK and not self._stopped and not self._post.make_long():
                        self._board.hand_back(self._job, self._holder, "long")
                        self._post.make_way()  # The job may be slow to notice.
                    self._stopped |= not self._is_wanted()
                    if leading and (self._bands or self._progress != shown):
                        stage, done, total = shown = self._progress
                        bands, self._bands = self._bands, []
                        progress = Progress(stage=stage, done=done, total=total, so_far=bands)
                        announce(self._store.redis, self._job, progress.SerializeToString())
                    if now - renewed > RENEWAL:
                        if leading:
                            self._board.renew(self._job, self._holder, self._progress)
                        self._post.beat()
                        renewed = now

        threading.Thread(target=pulse, name="pulse", daemon=True).start()
        try:
            yield
        finally:
            ended.set()
