"""`JobService`, and the stream of a job's events."""

from collections.abc import AsyncGenerator

from uptake.v1 import job_service_pb2 as messages
from uptake.v1.job_pb2 import Error, Job, JobEvent, Progress
from uptake_service.jobs.board import JobRecord
from uptake_service.jobs.messages import Failure
from uptake_service.refusals import Refusal
from uptake_service.rpc.access import caller, require
from uptake_service.rpc.backend import Backend
from uptake_service.rpc.gate import Context
from uptake_service.rpc.resources import job_message, page_of


class JobService:
    def __init__(self, backend: Backend) -> None:
        self._backend, self._records = backend, backend.board.records

    async def GetJob(self, request: messages.GetJobRequest, _: Context) -> Job:
        return _shown(await self._backend.lookup(self._records.get, request.name))

    async def ListJobs(self, request: messages.ListJobsRequest, _: Context) -> messages.ListJobsResponse:
        def is_wanted(job: JobRecord) -> bool:
            return request.launch in ("", job.launch) and not (request.unfinished and job.is_finished)

        records = self._records
        found, token = await self._backend.lookup(
            lambda: page_of(records, request, lambda after: filter(is_wanted, records.scan(after=after, reverse=True)))
        )
        return messages.ListJobsResponse(jobs=map(_shown, found), next_page_token=token)

    def FollowJob(self, request: messages.FollowJobRequest, _: Context) -> AsyncGenerator[JobEvent, None]:
        return follow(self._backend, request.name, request.after_position)

    async def CancelJob(self, request: messages.CancelJobRequest, _: Context) -> Job:
        return _shown(await self._backend.lookup(self._backend.board.cancel, request.name))


def _shown(record: JobRecord) -> Job:
    job = job_message(record)
    if record.is_personal and record.error and "people" not in caller.get().rights:
        job.error.message = "the message may name a person, so it needs the right 'people'"
    return job


async def follow(backend: Backend, name: str, after: int = 0) -> AsyncGenerator[JobEvent, None]:
    """It reads from the store at the caller's own pace, so a slow one holds up nobody and fills no buffer."""
    board = backend.board
    with backend.news.listen(name) as listener:
        job = await backend.lookup(board.records.get, name)
        if job.is_personal:
            require("people")
        yield JobEvent(job=(message := job_message(job)))
        if message.HasField("progress"):
            yield JobEvent(progress=message.progress)
        position = parts = 0
        while True:
            for number in range(parts, job.parts):
                for event in await backend.lookup(board.part, name, number):
                    event.position = position = position + 1
                    if position > after:
                        yield event
            parts = job.parts
            if job.is_finished:
                check_outcome(job)
                return
            has_changed, progress = await listener.wait()
            if progress:
                yield JobEvent(progress=Progress.FromString(progress))
            if has_changed:
                job = await backend.lookup(board.records.get, name)


def check_outcome(job: JobRecord) -> None:
    if job.state == "failed":
        raise Failure(Error.FromString(job.error))
    if job.state == "cancelled":
        raise Refusal("CANCELLED", "JOB_CANCELLED", f"{job.name} was cancelled")
