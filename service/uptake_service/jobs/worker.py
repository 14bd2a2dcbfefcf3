"""A worker: one thread for each lane, so that a small job never waits for a long one."""

import logging
import threading
import time
from contextlib import suppress
from typing import Any

from redis import RedisError
from rq import SimpleWorker
from rq.exceptions import DequeueTimeout
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer
from rq.timeouts import BaseDeathPenalty

from uptake_service.jobs.attempt import Attempt
from uptake_service.jobs.board import LANES, LEASE, Board
from uptake_service.jobs.task import Lane
from uptake_service.store.store import Store

IDLE_BEAT = 5.0  # Seconds.

log = logging.getLogger(__name__)
logging.getLogger("rq.worker").setLevel(logging.WARNING)  # It would repeat what `Attempt` logs.


class Worker:
    def __init__(self, store: Store, board: Board, threads: int) -> None:
        self.store, self.board, self.threads = store, board, threads
        self.leaving = threading.Event()
        self.must_stop = False
        self.long_slot = threading.Lock()  # Held during a long job.
        self.posts: list[Post] = []

    def start(self) -> None:
        for lane in LANES:
            self.add_post(lane)

    def add_post(self, lane: Lane) -> None:
        post = Post(self, lane)
        self.posts = [*(one for one in self.posts if one.is_alive()), post]
        post.start()

    def leave(self) -> None:
        """Takes no more jobs."""
        self.leaving.set()

    def stop(self) -> None:
        """Also hands back the jobs under way."""
        self.must_stop = True
        self.leave()

    def join(self, timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        for post in self.posts:
            post.join(max(0.0, deadline - time.monotonic()))
        return not any(post.is_alive() for post in self.posts)


class NoTimeLimit(BaseDeathPenalty):
    """RQ's own needs the main thread."""

    def setup_death_penalty(self) -> None:
        pass

    def cancel_death_penalty(self) -> None:
        pass


class Consumer(SimpleWorker):
    death_penalty_class: Any = NoTimeLimit

    def get_heartbeat_ttl(self, job: Ticket, working_time: float = 0.0) -> int:
        return int(5 * LEASE)


class Post(threading.Thread):
    """Takes the tickets of one lane. RQ's own loop would want the main thread, and gives up when Redis restarts."""

    def __init__(self, worker: Worker, lane: Lane) -> None:
        super().__init__(name=f"{lane} lane", daemon=True)
        self._worker, self._lane = worker, lane
        self._queue = worker.board.queues[lane]
        self._has_slot = self._is_replaced = False
        self._ticket: Ticket | None = None
        self._promotion = threading.RLock()
        attend = self._attend

        class Redeemed(Ticket):
            def perform(self) -> None:
                attend(self)

        self._consumer = Consumer(
            [self._queue], connection=worker.store.redis, serializer=JSONSerializer, job_class=Redeemed, worker_ttl=16
        )

    @property
    def threads(self) -> int:
        # Beside a long job, a quick one would only queue for the same pool of threads.
        return self._worker.threads if self._has_slot or not self._worker.long_slot.locked() else 1

    @property
    def is_leaving(self) -> bool:
        return self._worker.leaving.is_set()

    @property
    def must_stop(self) -> bool:
        return self._worker.must_stop

    def make_long(self) -> bool:
        with self._promotion:
            if self._ticket and not self._has_slot and self._worker.long_slot.acquire(blocking=False):
                self._has_slot = True
                self.make_way()
            return self._has_slot

    def make_way(self) -> None:
        """The job stays in this thread, and a new thread takes over the quick lane."""
        with self._promotion:
            if self._lane == "quick" and not self._is_replaced:
                self._is_replaced = True
                self._worker.add_post("quick")

    def beat(self) -> None:
        if ticket := self._ticket:
            for execution in list(self._consumer.executions.values()):
                self._consumer.maintain_heartbeats(ticket, execution)

    def run(self) -> None:
        beaten = -IDLE_BEAT
        while not self.is_leaving and not self._is_replaced:
            try:
                if time.monotonic() - beaten >= IDLE_BEAT:
                    if self._worker.store.redis.sismember(f"rq:workers:{self._queue.name}", self._consumer.key):
                        self._consumer.heartbeat()
                    else:
                        self._worker.store.redis.delete(self._consumer.key)
                        self._consumer.register_birth()  # type: ignore[no-untyped-call]
                    beaten = time.monotonic()
                self._take_one()
            except DequeueTimeout:
                pass
            except Exception as error:
                if not isinstance(error, RedisError) and not self.is_leaving:
                    log.exception("the worker could not take a job")
                self._worker.leaving.wait(0.25)
        with suppress(RedisError):
            self._consumer.register_death()  # type: ignore[no-untyped-call]

    def _take_one(self) -> None:
        slot, consumer, redis = self._worker.long_slot, self._consumer, self._worker.store.redis
        if self._lane == "long":
            if not slot.acquire(timeout=1):
                return
            slot.release()
        found = self._queue.dequeue_any([self._queue], 1, redis, consumer.job_class, JSONSerializer)
        if found is None:
            return
        ticket = found[0]
        if self.is_leaving or (self._lane == "long" and not slot.acquire(blocking=False)):
            with redis.pipeline() as pipe:
                pipe.lrem(self._queue.intermediate_queue_key, 1, ticket.id)
                self._queue.push_job_id(ticket.id, pipe, at_front=True)
                pipe.execute()
            return
        self._ticket, self._has_slot = ticket, self._lane == "long"
        try:
            consumer.execute_job(ticket, self._queue)
        finally:
            with self._promotion:
                if self._has_slot:
                    slot.release()
                self._ticket, self._has_slot = None, False

    def _attend(self, ticket: Ticket) -> None:
        job, *helping = ticket.args
        if helping:
            holder, end, fit = helping
            Attempt(self._worker.store, self._worker.board, self, job, holder).help(int(end), bool(fit))
        else:
            Attempt(self._worker.store, self._worker.board, self, job, ticket.id).lead()
