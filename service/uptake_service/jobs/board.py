"""The state of every job.

RQ carries a ticket for a job to one worker, which then holds a lease on the job's record. The record decides: a
ticket that is lost is issued again, and a worker that has lost its lease can no longer write.
"""

import time
import uuid
from collections.abc import Callable, Sequence
from typing import Any, Literal, cast

import msgspec
from msgspec.structs import replace
from redis.client import Pipeline
from rq import Queue
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer

from uptake.v1.job_pb2 import JobEvent
from uptake_service import __version__
from uptake_service.jobs.messages import to_error
from uptake_service.jobs.task import Kind, Lane, Task
from uptake_service.refusals import Refusal, disk_full, not_found
from uptake_service.store.catalogue import PREFIX, Records, alive, announce, atomically, names_in, owned
from uptake_service.store.records import Record, digest
from uptake_service.store.store import Store

State = Literal["queued", "running", "succeeded", "failed", "cancelled"]

LANES: tuple[Lane, ...] = ("quick", "long")
LEASES = f"{PREFIX}leases"  # Unfinished jobs, by the time at which to look at them again.
TALLY = f"{PREFIX}tally"
LEASE = 10.0  # Seconds.
MOST_CRASHES = 3
MOST_IN_REDIS = 64 << 10  # Bytes. A larger task or part is a blob.
IN_BLOB = b"@"  # Starts the key of that blob; no MessagePack map or list starts so.


class JobRecord(Record, frozen=True):
    kind: Kind
    lane: Lane
    same: str  # The key under which an equal task finds it.
    is_personal: bool
    launch: str
    revision: int
    owners: list[str]
    blobs: list[str]  # Those that it needs until it ends.
    state: State = "queued"
    ticket: str = ""
    holder: str = ""
    attempts: int = 0
    crashes: int = 0
    progress: tuple[str, int, int] = ("", 0, 0)
    parts: int = 0
    fit: str = ""
    error: bytes = b""
    ended: float | None = None

    @property
    def is_finished(self) -> bool:
        return self.state not in ("queued", "running")

    def is_held_by(self, holder: str) -> bool:
        return self.state == "running" and self.holder == holder


def _data(name: str) -> str:
    """The key of a job's task and parts."""
    return f"{PREFIX}{name}:data"


class Board:
    def __init__(self, store: Store, keep: float) -> None:
        self._store, self._redis = store, store.redis
        self.keep = keep  # Seconds for which a finished job stays.
        self.records = Records(store.redis, JobRecord, "jobs/ID")
        self.queues = {lane: Queue(f"uptake-{lane}", store.redis, serializer=JSONSerializer) for lane in LANES}

    def submit(self, task: Task, most_queued: int) -> JobRecord:
        """A new job, or the one that an equal task already has."""
        revision = task.revision
        network = self._store.networks.records.find(revision.network.name) if revision and revision.network else None
        job = JobRecord(
            name=f"jobs/{time.time_ns() // 1000:014x}{uuid.uuid4().hex[:16]}",  # In order of time, and unguessable.
            created=time.time(),
            kind=task.kind,
            lane=task.lane(network.ties if network else 0),
            same=f"{PREFIX}same:{digest(task, __version__)}",
            is_personal=task.is_personal,
            launch=revision.launch if revision else "",
            revision=revision.number if revision else 0,
            owners=revision.owners if revision else [],
            blobs=revision.blobs if revision else [],
        )
        owners = [alive(owner) for owner in job.owners]

        def enter(pipe: Pipeline) -> JobRecord:
            if owners and pipe.exists(*owners) != len(owners):
                raise not_found(job.launch)
            if existing := self._reusable(pipe, job.same):
                return existing
            if self._store.blobs.is_full():
                raise disk_full()
            if pipe.llen(self.queues[job.lane].key) >= most_queued:
                problem = f"the queue is full, with its limit of {most_queued:,} jobs waiting; try again later"
                raise Refusal("RESOURCE_EXHAUSTED", "QUEUE_FULL", problem)
            payload = self._payload(job.name, "task", msgspec.msgpack.encode(task))
            pipe.multi()
            self.records.put(pipe, queued := self._queued(pipe, job))
            pipe.hset(_data(job.name), "task", payload)
            pipe.mset({job.same: job.name, alive(job.name): ""})
            for owner in job.owners:
                pipe.sadd(owned(owner), job.name)
            return queued

        return atomically(self._redis, enter, job.same, *owners)

    def task(self, name: str) -> Task:
        return msgspec.msgpack.decode(self._read(name, "task"), type=Task)

    def part(self, name: str, number: int) -> list[JobEvent]:
        return [JobEvent.FromString(event) for event in msgspec.msgpack.decode(self._read(name, str(number)))]

    def start(self, name: str, ticket: str) -> JobRecord | None:
        """The job, now held under its ticket, unless the ticket is out of date."""

        def edit(pipe: Pipeline, job: JobRecord) -> JobRecord | None:
            if job.state != "queued" or job.ticket != ticket:
                return None
            self._lease(pipe, name)
            return replace(job, state="running", holder=ticket, attempts=job.attempts + 1)

        job = self._change(name, edit)
        return job if job and job.is_held_by(ticket) else None

    def renew(self, name: str, holder: str, progress: tuple[str, int, int]) -> None:
        def edit(pipe: Pipeline, job: JobRecord) -> JobRecord:
            self._lease(pipe, name)
            return replace(job, progress=progress)

        self._change(name, edit, holder)

    def add_part(self, name: str, holder: str, number: int, events: Sequence[JobEvent], fit: str | None) -> bool:
        """With `fit`, which may be empty, the part is the last. False if the job is no longer the holder's."""
        encoded = msgspec.msgpack.encode([event.SerializeToString() for event in events])
        payload = self._payload(name, f"part-{number}", encoded)

        def edit(pipe: Pipeline, job: JobRecord) -> JobRecord:
            pipe.hset(_data(name), str(number), payload)
            job = replace(job, parts=number + 1)
            return job if fit is None else self._ended(pipe, replace(job, fit=fit), "succeeded")

        job = self._change(name, edit, holder)
        return bool(job and job.is_held_by(holder))

    def fail(self, name: str, holder: str, error: Exception) -> None:
        message = to_error(error).SerializeToString()
        self._change(name, lambda pipe, job: self._ended(pipe, replace(job, error=message), "failed"), holder)

    def hand_back(self, name: str, holder: str, lane: Lane) -> None:
        self._change(name, lambda pipe, job: self._queued(pipe, replace(job, lane=lane), at_front=True), holder)

    def cancel(self, name: str) -> JobRecord:
        job = self._change(name, lambda pipe, job: None if job.is_finished else self._ended(pipe, job, "cancelled"))
        if job is None:
            raise not_found(name)
        return job

    def forget(self, name: str) -> None:
        """Removes all trace of a job. A worker that is doing it stops."""

        def remove(pipe: Pipeline) -> None:
            if job := self.records.find(name, pipe):
                is_latest = pipe.get(job.same) == name.encode()
                pipe.multi()
                self._unqueue(pipe, job)
                self.records.drop(pipe, name)
                pipe.delete(_data(name), alive(name), *([job.same] if is_latest else []))
                for owner in job.owners:
                    pipe.srem(owned(owner), name)
                announce(pipe, name)

        atomically(self._redis, remove, self.records.key(name))
        self._store.blobs.delete_folder(name)

    def unfinished(self) -> list[JobRecord]:
        return [job for name in names_in(self._redis.zrange(LEASES, 0, -1)) if (job := self.records.find(name))]

    def tally(self) -> dict[tuple[str, ...], int]:
        """How many jobs have ever ended, by kind and state."""
        counts = cast(dict[bytes, bytes], self._redis.hgetall(TALLY))
        return {tuple(key.decode().split()): int(count) for key, count in counts.items()}

    def rescue(self) -> None:
        """Queues again each job whose worker has died, or whose ticket was lost on its way to one."""
        now = self._now()

        def edit(pipe: Pipeline, job: JobRecord) -> JobRecord | None:
            if job.is_finished or cast(float, self._redis.zscore(LEASES, job.name) or 0) > now:
                return None
            if job.state == "queued":
                if self._redis.lpos(self.queues[job.lane].key, job.ticket) is not None:
                    self._lease(pipe, job.name)
                    return None
                self._unqueue(pipe, job)
                return self._queued(pipe, job, at_front=True)
            if job.crashes + 1 < MOST_CRASHES:
                return self._queued(pipe, replace(job, crashes=job.crashes + 1), at_front=True)
            problem = f"{MOST_CRASHES} workers in turn died during this job; it may need more memory than they have"
            error = to_error(Refusal("INTERNAL", "WORKER_DIED", problem)).SerializeToString()
            return self._ended(pipe, replace(job, error=error), "failed")

        for name in names_in(self._redis.zrangebyscore(LEASES, "-inf", now)):
            self._change(name, edit)

    def issue(self, pipe: Pipeline, lane: Lane, *arguments: str, at_front: bool = False) -> str:
        """Queues a ticket. Workers read only its arguments, and never call the function that it names."""
        queue = self.queues[lane]
        ticket = queue.create_job("uptake.job", arguments, timeout=-1, result_ttl=0, failure_ttl=60, description="job")
        queue.enqueue_job(ticket, pipeline=pipe, at_front=at_front)
        return ticket.id

    def _reusable(self, pipe: Pipeline, same: str) -> JobRecord | None:
        name = cast(bytes | None, pipe.get(same))
        job = self.records.find(name.decode(), pipe) if name else None
        if job is None or job.state in ("failed", "cancelled"):
            return None
        # The caller needs time to read it, and the fit that it names.
        is_fading = job.expires is not None and job.expires - time.time() < self.keep / 10
        return None if is_fading or (job.fit and not self._store.fits.records.find(job.fit, pipe)) else job

    def _change(
        self, name: str, edit: Callable[[Pipeline, JobRecord], JobRecord | None], holder: str | None = None
    ) -> JobRecord | None:
        """The record after an edit, which is skipped if `holder` is given and does not hold the job."""

        def change(pipe: Pipeline) -> JobRecord | None:
            job = self.records.find(name, pipe)
            if job is None or (holder is not None and not job.is_held_by(holder)):
                return job
            pipe.multi()
            if edited := edit(pipe, job):
                self.records.put(pipe, edited)
                announce(pipe, name)
            return edited or job

        return atomically(self._redis, change, self.records.key(name))

    def _queued(self, pipe: Pipeline, job: JobRecord, *, at_front: bool = False) -> JobRecord:
        self._lease(pipe, job.name)
        return replace(job, state="queued", holder="", ticket=self.issue(pipe, job.lane, job.name, at_front=at_front))

    def _unqueue(self, pipe: Pipeline, job: JobRecord) -> None:
        pipe.zrem(LEASES, job.name)
        if job.state == "queued":
            pipe.lrem(self.queues[job.lane].key, 1, job.ticket)
            pipe.lrem(self.queues[job.lane].intermediate_queue_key, 1, job.ticket)
            pipe.delete(Ticket.key_for(job.ticket))

    def _ended(self, pipe: Pipeline, job: JobRecord, state: State) -> JobRecord:
        self._unqueue(pipe, job)
        pipe.hdel(_data(job.name), "task")
        pipe.hincrby(TALLY, f"{job.kind} {state}")
        return replace(job, state=state, blobs=[], ended=time.time(), expires=time.time() + self.keep)

    def _lease(self, pipe: Pipeline, name: str) -> None:
        pipe.zadd(LEASES, {name: self._now() + LEASE})

    def _now(self) -> float:
        """By Redis's clock, since the machines' own may differ."""
        seconds, microseconds = self._redis.time()
        return seconds + microseconds / 1e6

    def _payload(self, name: str, what: str, content: bytes) -> Any:
        if len(content) <= MOST_IN_REDIS:
            return content
        self._store.blobs.put(key := f"{name}/{what}", lambda file: file.write(content))
        return IN_BLOB + key.encode()

    def _read(self, name: str, field: str) -> bytes:
        payload = cast(bytes | None, self._redis.hget(_data(name), field))
        if payload is None:
            raise not_found(name)
        return self._store.blobs.path(payload[1:].decode()).read_bytes() if payload.startswith(IN_BLOB) else payload
