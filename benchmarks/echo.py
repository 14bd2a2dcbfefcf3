"""A bare `grpc.aio` server that returns what it is sent, as a yardstick. It prints its port."""

import asyncio

import grpc

METHOD = "/echo.Echo/Echo"


async def echo(request: bytes, _context: object) -> bytes:
    return request


async def serve() -> None:
    handlers = grpc.method_handlers_generic_handler("echo.Echo", {"Echo": grpc.unary_unary_rpc_method_handler(echo)})
    server = grpc.aio.server(handlers=[handlers])
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    print(port, flush=True)
    await server.wait_for_termination(timeout=600)


if __name__ == "__main__":
    asyncio.run(serve())
