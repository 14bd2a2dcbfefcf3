"""What the client raises."""

from typing import cast

import grpc
from google.rpc import error_details_pb2, status_pb2

from uptake.v1.job_pb2 import Error

CODES = {code.value[0]: code for code in grpc.StatusCode}


class UptakeError(Exception):
    """A failed call. `reason` is stable for programs to match; it is empty if the service was not reached."""

    def __init__(
        self,
        code: grpc.StatusCode,
        reason: str,
        message: str,
        table: str = "",
        row: int | None = None,
        column: str = "",
    ) -> None:
        super().__init__(message)
        self.code = code
        self.reason = reason
        self.table = table
        self.row = row
        self.column = column


class BadInput(UptakeError):
    """The data, settings or question were refused, by the service or before they were sent."""


def bad_input(reason: str, message: str) -> BadInput:
    return BadInput(grpc.StatusCode.INVALID_ARGUMENT, reason, message)


def from_message(error: Error) -> UptakeError:
    code = CODES.get(error.code, grpc.StatusCode.UNKNOWN)
    kind = BadInput if code is grpc.StatusCode.INVALID_ARGUMENT else UptakeError
    row = error.row if error.HasField("row") else None
    return kind(code, error.reason, error.message, error.table, row, error.column)


def from_rpc(failure: grpc.RpcError, address: str) -> UptakeError:
    call = cast(grpc.Call, failure)
    info = error_details_pb2.ErrorInfo()
    for key, value in cast(list[tuple[str, bytes]], call.trailing_metadata() or ()):
        if key == "grpc-status-details-bin":
            any(detail.Unpack(info) for detail in status_pb2.Status.FromString(value).details)
    message = call.details() or call.code().name
    if not info.reason and call.code() is grpc.StatusCode.UNAVAILABLE:
        message = f"cannot reach the service at {address}: {message}"
    place = info.metadata
    return from_message(
        Error(
            code=call.code().value[0],
            reason=info.reason,
            message=message,
            table=place.get("table"),
            row=int(place["row"]) if "row" in place else None,
            column=place.get("column"),
        )
    )
