"""`uptake health`."""

from typing import Any

import click
import grpc
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from uptake.errors import from_rpc
from uptake_service.cli.connect import Connection, connect, connection_options


@click.command()
@connection_options
def health(connection: Connection) -> None:
    """Exit with 0 if the server is serving and can reach Redis, and otherwise with 1."""
    with connect(connection, private=False) as client:
        stub: Any = HealthStub(client.channel)
        try:
            status = stub.Check(HealthCheckRequest(), timeout=connection.timeout or 5).status
        except grpc.RpcError as failure:
            raise from_rpc(failure, connection.address) from None
    click.echo(HealthCheckResponse.ServingStatus.Name(status))
    if status != HealthCheckResponse.SERVING:
        raise click.exceptions.Exit(1)
