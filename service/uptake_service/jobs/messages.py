"""Between messages and the service's own records, whose fields have the same names."""

import errno
import logging
from collections.abc import Iterator
from typing import Any, TypeVar

import msgspec
import pyarrow as pa
from google.protobuf.message import Message
from google.rpc.code_pb2 import Code
from redis import RedisError

from uptake.v1.job_pb2 import Error, JobEvent, Page, Result
from uptake_service.errors import InputError
from uptake_service.refusals import Refusal, disk_full
from uptake_service.store.pack import plain_number

Mapped = TypeVar("Mapped", bound=Message)

PAGE_BYTES = 1 << 20
PAGE_ROWS = 10_000
PAGE_POINTS = 300  # With every extra quantile, a point takes 2.6 kB.
LONGEST_MESSAGE = 600  # Characters. A status travels in a header, and may quote a cell of any length.

log = logging.getLogger(__name__)


class Failure(Exception):
    """An error that is already a message, such as that of a failed job."""

    def __init__(self, error: Error) -> None:
        super().__init__(error.message)
        self.error = error


def to_message(record: msgspec.Struct, kind: type[Mapped]) -> Mapped:
    return kind(**to_fields(record))


def to_fields(record: object) -> Any:
    return msgspec.to_builtins(record, enc_hook=plain_number)


def to_document(message: Message) -> dict[str, Any]:
    """The fields that are set, as plain data. Unlike in the JSON form, every number stays a number."""
    return {field.name: _plain(value) for field, value in message.ListFields()}


def _plain(value: Any) -> Any:
    if isinstance(value, str | float | int):
        return value
    if isinstance(value, Message):
        return to_document(value)
    if hasattr(value, "keys"):
        return {key: _plain(value[key]) for key in sorted(value)}  # A map's own order differs between processes.
    return [_plain(item) for item in value]


def to_error(error: Exception) -> Error:
    """An unexpected error is logged, and the caller learns only its type."""
    if isinstance(error, Failure):
        return error.error
    if isinstance(error, InputError):
        return Error(
            code=Code.INVALID_ARGUMENT,
            reason=error.reason,
            message=_shortened(str(error), LONGEST_MESSAGE),
            table=_shortened(error.table, 100),
            row=error.row,
            column=_shortened(error.column, 100),
        )
    if not isinstance(error, Refusal):
        error = _as_refusal(error)
    return Error(code=Code.Value(error.code), reason=error.reason, message=_shortened(str(error), LONGEST_MESSAGE))


def _as_refusal(error: Exception) -> Refusal:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return disk_full()
    if isinstance(error, RedisError):
        if "No space left" in str(error):
            return disk_full()
        if "maxmemory" in str(error):
            return Refusal("RESOURCE_EXHAUSTED", "REDIS_FULL", "Redis is out of memory; nothing was stored")
        return Refusal("UNAVAILABLE", "REDIS_UNAVAILABLE", f"Redis is unavailable ({type(error).__name__})")
    if isinstance(error, MemoryError):
        return Refusal("RESOURCE_EXHAUSTED", "OUT_OF_MEMORY", "the service ran out of memory")
    log.error("unexpected error", exc_info=error)
    return Refusal("INTERNAL", "INTERNAL", f"the service failed with {type(error).__name__}; its log has the details")


def _shortened(text: str, most: int) -> str:
    encoded = text.encode(errors="replace")
    if len(encoded) <= most:
        return encoded.decode()
    return f"{encoded[: most // 2].decode(errors='ignore')} ... {encoded[-most // 2 :].decode(errors='ignore')}"


def paged(result: Result, chances: pa.Table | None = None, sources: pa.Table | None = None) -> Iterator[JobEvent]:
    """The events that carry a result, each well under gRPC's usual limit."""
    for field, table in (("chances", chances), ("sources", sources)):
        if table is not None and len(table):
            rows = int(max(1, min(PAGE_ROWS, PAGE_BYTES * len(table) / table.nbytes)))
            for batch in table.to_batches(rows):
                yield JobEvent(page=Page(**{field: batch.to_pylist()}))
    if result.ByteSize() > PAGE_BYTES:
        for number, forecast in enumerate(result.forecasts):
            for index, trajectory in enumerate(forecast.trajectories):
                for start in range(0, len(trajectory.points), PAGE_POINTS):
                    points = trajectory.points[start : start + PAGE_POINTS]
                    yield JobEvent(page=Page(points=points, forecast=number, trajectory=index))
                trajectory.ClearField("points")
    yield JobEvent(result=result)
