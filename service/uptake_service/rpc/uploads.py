"""Receives a stream of chunks."""

import os
import tempfile
from collections.abc import AsyncIterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, TypeVar

from uptake.v1.launch_service_pb2 import CreateLaunchRequest
from uptake.v1.network_service_pb2 import CreateNetworkRequest
from uptake.v1.observations_pb2 import TableBytes
from uptake_service.errors import InputError
from uptake_service.jobs.observations import check_table_name, reading_of
from uptake_service.launch.settings import Reading, Settings
from uptake_service.limits import Limit
from uptake_service.refusals import disk_full
from uptake_service.rpc.backend import Backend
from uptake_service.rpc.gate import Context
from uptake_service.tables.reader import read_table
from uptake_service.tables.table import Table

Request = TypeVar("Request", CreateNetworkRequest, CreateLaunchRequest)

LONGEST_TTL = 100 * 365 * 86_400


async def first_of(requests: AsyncIterator[Request]) -> tuple[Request, float | None]:
    """The message that describes an upload, and its time to live."""
    first = await anext(requests, None)
    if first is None:
        raise InputError("BAD_REQUEST", "the upload has no message")
    if not first.HasField("ttl"):
        return first, None
    if not 0 < (ttl := first.ttl.seconds + first.ttl.nanos / 1e9) <= LONGEST_TTL:
        raise InputError("BAD_REQUEST", "the ttl must be above 0, and at most 100 years")
    return first, ttl


async def receive(
    backend: Backend,
    first: Request,
    rest: AsyncIterator[Request],
    context: Context,
    known: Sequence[str],
    settings: Settings,
) -> dict[str, Table]:
    """The tables of an upload. They are spooled to files without a name, of which a crash leaves nothing."""
    limit, size = Limit("bytes in one upload", backend.capacity.upload), 0
    blobs = backend.store.blobs
    with ExitStack() as stack:
        files: dict[str, IO[bytes]] = {}
        readings: dict[str, Reading] = {}

        def spool(chunk: TableBytes, data: bytes) -> None:
            name = chunk.table
            if blobs.is_full():
                raise disk_full()
            if name not in files:
                check_table_name(name, known, files)
                readings[name] = reading_of(chunk, settings)
                files[name] = stack.enter_context(tempfile.TemporaryFile(dir=blobs.root.parent))
            files[name].write(data)
            files[name].flush()

        request: Request | None = first
        while request is not None:
            if request.HasField("chunk"):
                data = request.chunk.data
                limit.check(size := size + len(data), table=request.chunk.table)
                await backend.change(spool, request.chunk, data)
            request = await anext(rest, None)
        # gRPC ends a stream that broke just as one that is complete, but only the second can be answered.
        await context.send_initial_metadata(())
        unpacked, tables = Limit("bytes, unpacked, of one uploaded table", limit.most), {}
        for name, file in files.items():
            # A call that is cancelled closes its own descriptor while the thread reads on.
            tables[name] = await backend.parse(
                _read, name, os.fdopen(os.dup(file.fileno()), "rb"), readings[name], unpacked
            )
        return tables


def _read(name: str, file: IO[bytes], reading: Reading, unpacked: Limit) -> Table:
    with file:
        file.seek(0)
        return read_table(name, Path(f"/dev/fd/{file.fileno()}"), reading, unpacked)
