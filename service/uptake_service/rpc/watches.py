"""`Watch`. One driver for each question starts the jobs, and each watcher reads their results at its own pace."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from dataclasses import dataclass

from msgspec.structs import replace
from redis import RedisError

from uptake.v1.forecast_service_pb2 import WatchRequest, WatchResponse
from uptake.v1.job_pb2 import JobEvent, Provenance, Result
from uptake_service.errors import InputError
from uptake_service.jobs.board import JobRecord
from uptake_service.jobs.feeds import Entry, Feed
from uptake_service.jobs.messages import Failure, to_document, to_error
from uptake_service.jobs.task import Task
from uptake_service.refusals import Refusal, not_found
from uptake_service.rpc.backend import Backend
from uptake_service.rpc.gate import Context
from uptake_service.rpc.jobs import check_outcome
from uptake_service.rpc.tasks import asked, with_overrides
from uptake_service.store.records import digest

RECENT = 16  # Forecasts that a driver keeps at hand; a watcher who is further behind reads from the store.
# More data cannot mend these, so they end the watch.
HOPELESS = ("BAD_HORIZON", "BAD_QUESTION", "BAD_SCENARIO", "BAD_SETTING", "BAD_STEP", "BAD_TIME", "LIMIT_EXCEEDED")


@dataclass(frozen=True)
class Made:
    """A finished job of a feed."""

    job: JobRecord
    first_part: list[JobEvent]
    follows: int | None = None  # The revision of the feed's entry before it, if that is known.


class Driver:
    def __init__(self, backend: Backend, request: WatchRequest, task: Task, folder: str, mark: str) -> None:
        self._backend, self._request, self._task, self._folder = backend, request, task, folder
        self._feed = Feed(backend.store, backend.board, mark)
        self._recent: deque[Made] = deque(maxlen=RECENT)
        self._advanced = asyncio.Event()
        self._failure: Exception | None = None
        self.watchers = 0
        self._running = asyncio.create_task(self._run())

    def end(self, failure: Exception) -> None:
        self._failure = self._failure or failure
        self._running.cancel()
        self._advanced.set()

    @property
    def has_ended(self) -> bool:
        return self._failure is not None

    async def updates(self, after: int, at_least: int) -> AsyncGenerator[Made, None]:
        """Every forecast after a revision; or without one, those from revision `at_least` on."""
        after = after or at_least - 1
        while True:
            if self._failure:
                raise Failure(to_error(self._failure))
            if not self._recent or self._recent[-1].job.revision <= after:
                await self._advanced.wait()
                continue
            made = next(one for one in self._recent if one.job.revision > after)
            if made.follows is None or made.follows > after:
                for entry in await self._backend.lookup(self._feed.after, after):
                    if entry.revision < made.job.revision and (missed := await self._backend.lookup(self._made, entry)):
                        yield missed
            yield made
            after = made.job.revision

    async def _run(self) -> None:
        backend = self._backend
        with backend.news.listen(self._request.launch) as launch:
            while True:
                try:
                    follows, entry = await backend.lookup(self._current)
                    if not self._recent or entry.revision > self._recent[-1].job.revision:
                        await self._deliver(follows, entry)
                    else:
                        await launch.wait()
                except Exception as error:
                    if not _is_passing(error):
                        self.end(Failure(to_error(error)))
                    await asyncio.sleep(0.5)

    def _current(self) -> tuple[int | None, Entry]:
        """The entry to wait for, after the revision of the one before. This starts a job if the feed is behind."""
        store, board = self._backend.store, self._backend.board
        while True:
            latest = self._feed.latest(2)
            revision = store.launches.records.get(self._request.launch).revision
            if revision.folder != self._folder:
                raise not_found(self._request.launch)
            last = latest[0] if latest else None
            job = board.records.find(last.job) if last else None
            is_known = last and self._recent and self._recent[-1].job.revision == last.revision == revision.number
            if last and (is_known or (job and (not job.is_finished or self._is_fresh(job, revision.number)))):
                return latest[1].revision if len(latest) > 1 else 0, last
            revision = with_overrides(revision, self._request.settings)
            task = replace(self._task, revision=revision, previous=self._feed.last_success())
            entry = Entry(revision.number, board.submit(task, self._backend.capacity.queued).name)
            if self._feed.extend(last, entry):
                return last.revision if last and last.revision < entry.revision else None, entry
            if entry not in self._feed.after(entry.revision - 1):  # Another server was first, with another revision.
                board.cancel(entry.job)

    def _is_fresh(self, job: JobRecord, revision: int) -> bool:
        """A job that failed before this driver began is tried once more."""
        return job.revision == revision and (job.state == "succeeded" or bool(self._recent))

    async def _deliver(self, follows: int | None, entry: Entry) -> None:
        backend = self._backend
        with backend.news.listen(entry.job) as listener:
            while (job := await backend.lookup(backend.board.records.find, entry.job)) and not job.is_finished:
                while not (await listener.wait())[0]:
                    pass
        if made := await backend.lookup(self._made, entry):
            self._recent.append(Made(made.job, made.first_part, follows))
            advanced, self._advanced = self._advanced, asyncio.Event()
            advanced.set()

    def _made(self, entry: Entry) -> Made | None:
        board = self._backend.board
        with suppress(Refusal):  # It has expired, or gone with its network.
            job = board.records.get(entry.job)
            return Made(job, board.part(job.name, 0) if job.parts else [])
        return None


def _is_passing(error: Exception) -> bool:
    return isinstance(error, RedisError) or (isinstance(error, Refusal) and error.reason == "QUEUE_FULL")


class Watches:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._drivers: dict[str, Driver] = {}
        self._is_closed = False

    def close(self) -> None:
        """A watch never ends by itself, so its client is told to resume elsewhere."""
        self._is_closed = True
        for driver in self._drivers.values():
            driver.end(_shutting_down())

    async def watch(self, request: WatchRequest, context: Context) -> AsyncGenerator[WatchResponse, None]:
        backend, task = self._backend, asked("watch", request)
        revision = (await backend.lookup(backend.store.launches.records.get, request.launch)).revision
        with_overrides(revision, request.settings)
        if not 0 <= request.after_revision <= revision.number:
            raise InputError("BAD_REQUEST", f"after_revision must be from 0 to the latest, which is {revision.number}")
        if self._is_closed:
            raise _shutting_down()
        mark = digest(revision.folder, task, to_document(request.settings))
        if mark not in self._drivers or self._drivers[mark].has_ended:
            self._drivers[mark] = Driver(backend, request, task, revision.folder, mark)
        driver, previous = self._drivers[mark], request.after_revision
        driver.watchers += 1
        try:
            await context.send_initial_metadata((("uptake-revision", str(revision.number)),))
            async with aclosing(driver.updates(previous, revision.number)) as updates:
                async for made in updates:
                    async for response in self._responses(made):
                        response.revision, response.previous_revision = made.job.revision, previous
                        response.job = made.job.name
                        yield response
                    previous = made.job.revision
        finally:
            driver.watchers -= 1
            if not driver.watchers:
                driver.end(_shutting_down())
                if self._drivers.get(mark) is driver:
                    del self._drivers[mark]

    async def _responses(self, made: Made) -> AsyncGenerator[WatchResponse, None]:
        job = made.job
        try:
            check_outcome(job)
        except (Failure, Refusal) as failure:
            if (error := to_error(failure)).reason in HOPELESS:
                raise
            result = Result(error=error, provenance=Provenance(launch=job.launch, revision=job.revision))
            yield WatchResponse(result=result, complete=True)
            return
        for number in range(job.parts):
            part = self._backend.board.part
            events = await self._backend.lookup(part, job.name, number) if number else made.first_part
            for event in events:
                if event.HasField("page"):
                    yield WatchResponse(page=event.page)
                else:
                    yield WatchResponse(result=event.result, complete=number == job.parts - 1 and event is events[-1])


def _shutting_down() -> Refusal:
    return Refusal("UNAVAILABLE", "SHUTTING_DOWN", "the server is shutting down")
