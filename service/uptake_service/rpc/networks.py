"""`NetworkService`."""

from collections.abc import AsyncIterator
from functools import partial

from google.protobuf.empty_pb2 import Empty

from uptake.v1 import network_service_pb2 as messages
from uptake.v1.resources_pb2 import Network
from uptake_service.launch.settings import Settings
from uptake_service.rpc.backend import Backend
from uptake_service.rpc.gate import Context
from uptake_service.rpc.resources import network_message, page_of
from uptake_service.rpc.uploads import first_of, receive
from uptake_service.store.catalogue import new_name, same_request
from uptake_service.tables.network import read_network
from uptake_service.upkeep.removal import delete_network


class NetworkService:
    def __init__(self, backend: Backend) -> None:
        self._backend, self._networks = backend, backend.store.networks

    async def CreateNetwork(self, requests: AsyncIterator[messages.CreateNetworkRequest], context: Context) -> Network:
        backend = self._backend
        first, ttl = await first_of(requests := aiter(requests))
        name = new_name("networks", first.network_id, first.request_id)
        if existing := await backend.lookup(self._networks.records.find, name):
            return network_message(same_request(existing, first.request_id))
        tables = await receive(backend, first, requests, context, ("people", "ties"), Settings())
        network = await backend.parse(
            read_network, tables.pop("people", None), tables.pop("ties", None), first.directed
        )
        return network_message(await backend.change(self._networks.create, name, network, first.request_id, ttl))

    async def GetNetwork(self, request: messages.GetNetworkRequest, _: Context) -> Network:
        return network_message(await self._backend.lookup(self._networks.records.get, request.name))

    async def ListNetworks(self, request: messages.ListNetworksRequest, _: Context) -> messages.ListNetworksResponse:
        found, token = await self._backend.lookup(page_of, self._networks.records, request)
        return messages.ListNetworksResponse(networks=map(network_message, found), next_page_token=token)

    async def DeleteNetwork(self, request: messages.DeleteNetworkRequest, _: Context) -> Empty:
        backend = self._backend
        await backend.change(partial(delete_network, backend.store, backend.board, request.name, force=request.force))
        return Empty()
