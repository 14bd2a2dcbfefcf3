"""`LaunchService`."""

import asyncio
from collections.abc import AsyncIterator, Callable
from weakref import WeakValueDictionary

from google.protobuf.empty_pb2 import Empty

from uptake.v1 import launch_service_pb2 as messages
from uptake.v1.check_pb2 import CheckResult
from uptake.v1.resources_pb2 import Fit, Launch
from uptake_service.jobs.messages import to_document, to_fields, to_message
from uptake_service.jobs.observations import check_table_name, read_observations
from uptake_service.launch.settings import Settings, parse_settings
from uptake_service.refusals import not_found
from uptake_service.rpc.backend import Backend
from uptake_service.rpc.gate import Context
from uptake_service.rpc.resources import fit_message, launch_message, page_of
from uptake_service.rpc.uploads import first_of, receive
from uptake_service.store.catalogue import new_name, same_request
from uptake_service.store.edits import Change
from uptake_service.store.records import Receipt, digest
from uptake_service.tables.launch import LAUNCH_TABLES
from uptake_service.upkeep.removal import delete_launch


class LaunchService:
    def __init__(self, backend: Backend) -> None:
        self._backend, self._launches, self._fits = backend, backend.store.launches, backend.store.fits
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def CreateLaunch(self, requests: AsyncIterator[messages.CreateLaunchRequest], context: Context) -> Launch:
        backend = self._backend
        first, ttl = await first_of(requests := aiter(requests))
        name = new_name("launches", first.launch_id, first.request_id)
        if existing := await backend.lookup(self._launches.records.find, name):
            return launch_message(same_request(existing, first.request_id))
        settings = parse_settings(document := to_document(first.settings))
        tables = await receive(backend, first, requests, context, LAUNCH_TABLES, settings)
        for its, table in (await backend.change(read_observations, first.observations, settings)).items():
            check_table_name(its, LAUNCH_TABLES, tables)
            tables[its] = table
        create = self._launches.create
        return launch_message(
            await backend.change(create, name, tables, document, first.network, first.request_id, ttl)
        )

    async def GetLaunch(self, request: messages.GetLaunchRequest, _: Context) -> Launch:
        return launch_message(await self._backend.lookup(self._launches.records.get, request.name))

    async def ListLaunches(self, request: messages.ListLaunchesRequest, _: Context) -> messages.ListLaunchesResponse:
        found, token = await self._backend.lookup(page_of, self._launches.records, request)
        return messages.ListLaunchesResponse(launches=map(launch_message, found), next_page_token=token)

    async def CheckLaunch(self, request: messages.CheckLaunchRequest, _: Context) -> CheckResult:
        def check() -> CheckResult:
            from uptake_service.analysis.check import check_launches  # It needs parts of the network model.

            revision = self._launches.records.get(request.name).revision
            return to_message(check_launches(*self._launches.load_with_tables(revision)), CheckResult)

        return await self._backend.parse(check)

    async def UpdateLaunch(self, request: messages.UpdateLaunchRequest, _: Context) -> Launch:
        await self._revise(request.name, request, lambda _: Change(settings=to_document(request.settings)))
        return launch_message(await self._backend.lookup(self._launches.records.get, request.name))

    async def AppendObservations(
        self, request: messages.AppendObservationsRequest, _: Context
    ) -> messages.AppendObservationsResponse:
        def change(settings: Settings) -> Change:
            add, correct, retract = (
                read_observations(one, settings) for one in (request.add, request.correct, request.retract)
            )
            until = request.observed_until if request.HasField("observed_until") else None
            return Change(add, correct, retract, until, request.network)

        receipt = await self._revise(request.launch, request, change)
        return messages.AppendObservationsResponse(
            revision=receipt.revision,
            observed_until=receipt.observed_until,
            warnings=receipt.warnings,
            notes=receipt.notes,
        )

    async def DeleteLaunch(self, request: messages.DeleteLaunchRequest, _: Context) -> Empty:
        await self._backend.change(delete_launch, self._backend.store, self._backend.board, request.name)
        return Empty()

    async def GetFit(self, request: messages.GetFitRequest, _: Context) -> Fit:
        record = await self._backend.lookup(self._fits.records.get, request.name)
        fit = fit_message(record)
        fit.MergeFrom(Fit(result=to_fields((await self._backend.lookup(self._fits.load, record)).result)))
        return fit

    async def ListFits(self, request: messages.ListFitsRequest, _: Context) -> messages.ListFitsResponse:
        await self._backend.lookup(self._launches.records.get, request.parent)
        records, prefix = self._fits.records, f"{request.parent}/"
        found, token = await self._backend.lookup(
            lambda: page_of(records, request, lambda after: records.scan(prefix=prefix, after=after))
        )
        return messages.ListFitsResponse(fits=map(fit_message, found), next_page_token=token)

    async def DeleteFit(self, request: messages.DeleteFitRequest, _: Context) -> Empty:
        if not await self._backend.change(self._fits.delete, request.name):
            raise not_found(request.name)
        return Empty()

    async def _revise(
        self,
        name: str,
        request: messages.AppendObservationsRequest | messages.UpdateLaunchRequest,
        change: Callable[[Settings], Change],
    ) -> Receipt:
        def revise() -> Receipt:
            fingerprint = digest(request.SerializeToString(deterministic=True))
            return self._launches.revise(name, change, request.request_id, fingerprint)

        # Changes from several servers are kept apart by the store. Taking turns here only spares them repeats.
        async with self._turns.setdefault(name, asyncio.Lock()):
            return await self._backend.change(revise)
