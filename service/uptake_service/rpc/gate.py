"""What every call passes through: its token, the limit on streams, the mapping of errors, the log and the metrics."""

import asyncio
import logging
import re
import time
import uuid
from collections.abc import Awaitable, Callable
from typing import Any, NoReturn

import grpc
from google.rpc import error_details_pb2, status_pb2

from uptake.errors import CODES
from uptake.v1.job_pb2 import Error
from uptake_service.jobs.messages import to_error
from uptake_service.refusals import Refusal, disk_full
from uptake_service.rpc.access import ANYONE, Right, Tokens, caller, require
from uptake_service.runtime.logs import request_id

Context = grpc.aio.ServicerContext[Any, Any]
Observer = Callable[[str, str, float], None]  # Takes a call's method, its status code and its seconds.

DOMAIN = "uptake"
REQUEST_ID = re.compile(r"[\w.:-]{1,64}", re.ASCII)
# Any other method needs the right to write, so that one that is added later is not open by mistake.
READING = (
    "Get",
    "List",
    "Check",
    "Follow",
    "Fit",
    "Predict",
    "Scenario",
    "Target",
    "Backtest",
    "Watch",
    "ServerReflection",
)

log = logging.getLogger(__name__)


class Gate(grpc.aio.ServerInterceptor):
    def __init__(self, tokens: Tokens | None, most_streams: int, is_disk_full: Callable[[], bool]) -> None:
        self._tokens, self._most_streams, self._is_disk_full = tokens, most_streams, is_disk_full
        self._guarded: dict[str, Any] = {}
        self.streams = 0
        self.observer: Observer | None = None

    async def intercept_service(self, continuation: Callable[[Any], Awaitable[Any]], handler_call_details: Any) -> Any:
        path = handler_call_details.method
        if path not in self._guarded:
            handler = await continuation(handler_call_details)
            if handler is None or path.startswith("/grpc.health."):  # A probe has no token.
                return handler
            shape = f"{'stream' if handler.request_streaming else 'unary'}_"
            shape += "stream" if handler.response_streaming else "unary"
            guarded = self._guard(path.rpartition("/")[2], getattr(handler, shape), shape)
            self._guarded[path] = getattr(grpc, f"{shape}_rpc_method_handler")(
                guarded, handler.request_deserializer, handler.response_serializer
            )
        return self._guarded[path]

    def _guard(self, method: str, serve: Callable[..., Any], shape: str) -> Callable[[Any, Context], Awaitable[Any]]:
        right: Right = "read" if method.startswith(READING) else "write"
        is_stream = int(shape != "unary_unary")

        async def guarded(request: Any, context: Context) -> Any:
            began, code, reason, who = time.perf_counter(), "CANCELLED", "", ""
            headers: dict[str, Any] = dict(context.invocation_metadata() or ())
            given = headers.get("x-request-id", "")
            request_id.set(given if REQUEST_ID.fullmatch(given) else uuid.uuid4().hex[:16])
            context.set_trailing_metadata((("x-request-id", request_id.get()),))
            self.streams += is_stream
            try:
                caller.set(self._tokens.identify(headers.get("authorization", "")) if self._tokens else ANYONE)
                who = caller.get().name
                require(right)
                if is_stream and self.streams > self._most_streams:
                    problem = f"the server is at its limit of {self._most_streams:,} open streams"
                    raise Refusal("RESOURCE_EXHAUSTED", "TOO_MANY_STREAMS", problem)
                answer = serve(request, context)
                response = await (answer if shape.endswith("unary") else _write_all(answer, context))
                code = "OK"
            except grpc.aio.BaseError:  # The caller has gone.
                raise asyncio.CancelledError from None
            except Exception as failure:
                error = to_error(failure)
                if error.reason == "REDIS_UNAVAILABLE" and self._is_disk_full():  # That is what stopped Redis.
                    error = to_error(disk_full())
                code, reason = CODES[error.code].name, error.reason
                await _abort(context, error)
            finally:
                self.streams -= is_stream
                seconds = time.perf_counter() - began
                if self.observer:
                    self.observer(method, code, seconds)
                # Never the message, which may quote a customer's id.
                fields = {"method": method, "code": code, "reason": reason, "caller": who, "seconds": round(seconds, 4)}
                log.info("call", extra=fields)
            return response

        return guarded


async def _write_all(responses: Any, context: Context) -> Any:
    try:
        async for response in responses:
            await context.write(response)
    finally:
        await responses.aclose()


async def _abort(context: Context, error: Error) -> NoReturn:
    status = status_pb2.Status(code=error.code, message=error.message)
    place = {"table": error.table, "row": str(error.row) if error.HasField("row") else "", "column": error.column}
    known = {name: value for name, value in place.items() if value}
    status.details.add().Pack(error_details_pb2.ErrorInfo(reason=error.reason, domain=DOMAIN, metadata=known))
    if CODES[error.code] is grpc.StatusCode.INVALID_ARGUMENT:
        field = (
            error.table + (f"[{error.row}]" if "row" in known else "") + (f".{error.column}" if error.column else "")
        )
        violation = {"field": field, "description": error.message, "reason": error.reason}
        status.details.add().Pack(error_details_pb2.BadRequest(field_violations=[violation]))
    trailers = (("x-request-id", request_id.get()), ("grpc-status-details-bin", status.SerializeToString()))
    await context.abort(CODES[error.code], error.message, trailers)
