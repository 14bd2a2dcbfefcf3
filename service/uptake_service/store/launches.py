"""Stored launches. A change writes its blobs first, and takes effect in one transaction."""

import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import msgspec
import numpy as np
from msgspec.structs import replace
from redis import Redis
from redis.client import Pipeline

from uptake_service.errors import InputError
from uptake_service.launch.clock import read_time
from uptake_service.launch.data import Launch
from uptake_service.launch.origin import NO_FILE
from uptake_service.launch.settings import Settings, parse_settings
from uptake_service.models.registry import family
from uptake_service.refusals import Refusal, not_found
from uptake_service.store.blobs import Blobs
from uptake_service.store.catalogue import PREFIX, Records, alive, announce, atomically, same_request
from uptake_service.store.edits import Change, Edited, adoption_warnings, conformed, edit_tables, latest_observed
from uptake_service.store.networks import Networks, users
from uptake_service.store.records import Document, LaunchRecord, Receipt, Revision, digest
from uptake_service.store.segments import read_segments, write_segments
from uptake_service.tables.launch import BadSeries, read_launches
from uptake_service.tables.table import Table

Loaded = Sequence[Launch | BadSeries]
MOST_WARNINGS = 20


def receipts(folder: str) -> str:
    """The key of a launch's receipts, by request id."""
    return f"{PREFIX}receipts:{folder}"


class Launches:
    def __init__(self, redis: Redis, blobs: Blobs, networks: Networks) -> None:
        self._redis, self._blobs, self._networks = redis, blobs, networks
        self.records = Records(redis, LaunchRecord, "launches/ID")

    def load(self, revision: Revision) -> Loaded:
        return self.load_with_tables(revision)[1]

    def load_with_tables(self, revision: Revision) -> tuple[dict[str, Table], Loaded]:
        tables = self._tables(revision)
        return tables, self._read(revision, tables)

    def create(
        self,
        name: str,
        tables: Mapping[str, Table],
        settings: Document,
        network: str = "",
        request_id: str = "",
        ttl: float | None = None,
    ) -> LaunchRecord:
        folder = f"launches/{uuid.uuid4().hex}"
        revision = Revision(name, folder, 1, settings, {}, self._networks.records.get(network).ref if network else None)
        tables = {its: conformed(table) for its, table in tables.items()}
        loaded = self._read(revision, tables)
        now = time.time()

        def enter(pipe: Pipeline) -> LaunchRecord:
            if existing := self.records.find(name, pipe):
                return existing
            self._hold_network(pipe, record.revision)
            pipe.multi()
            pipe.set(alive(folder), "")
            self._put(pipe, record, None)
            return record

        try:
            stored = {its: write_segments(self._blobs, folder, table, ()) for its, table in tables.items()}
            record = LaunchRecord(
                name=name,
                created=now,
                expires=None if ttl is None else now + ttl,
                revision=replace(revision, tables=stored, origins={its: table.origin for its, table in tables.items()}),
                request=digest(request_id) if request_id else "",
                **_summary(loaded),
            )
            entered = atomically(self._redis, enter, self.records.key(name))
        except (Refusal, OSError):  # Not for an error of Redis, after which the launch may exist.
            self._blobs.delete_folder(folder)
            raise
        if entered.revision.folder == folder:
            return entered
        self._blobs.delete_folder(folder)
        return same_request(entered, request_id)

    def revise(self, name: str, read: Callable[[Settings], Change], request_id: str, fingerprint: str) -> Receipt:
        """Makes the next revision, unless a request with this id already has. `read` is given the launch's settings."""
        request = digest(request_id or uuid.uuid4().hex)
        while True:
            current = self.records.get(name)
            if kept := self._redis.hget(receipts(current.revision.folder), request):
                receipt = msgspec.msgpack.decode(cast(bytes, kept), type=Receipt)
                if receipt.fingerprint != fingerprint:
                    raise Refusal("ALREADY_EXISTS", "REQUEST_ID_REUSED", "this request id was used for another change")
                return receipt
            change = read(parse_settings(current.revision.settings))
            record, warnings = self._revised(current, change)
            warnings = [*(warning for origin in change.origins for warning in origin.warnings), *warnings]
            notes = tuple(note for origin in change.origins for note in origin.notes)
            receipt = Receipt(fingerprint, record.revision.number, record.observed_until, warnings, notes)
            if self._commit(current, record, request, receipt):
                return receipt

    def _commit(self, current: LaunchRecord, record: LaunchRecord, request: str, receipt: Receipt) -> bool:
        def advance(pipe: Pipeline) -> bool:
            latest = self.records.find(current.name, pipe)
            if latest is None or latest.revision.folder != current.revision.folder:
                self._blobs.delete_folder(current.revision.folder)
                raise not_found(current.name)
            if latest.revision.number != current.revision.number:
                return False
            self._hold_network(pipe, record.revision)
            pipe.multi()
            pipe.hset(receipts(record.revision.folder), request, cast(Any, msgspec.msgpack.encode(receipt)))
            self._put(pipe, record, current.revision)
            return True

        return atomically(self._redis, advance, self.records.key(current.name))

    def _revised(self, current: LaunchRecord, change: Change) -> tuple[LaunchRecord, list[str]]:
        """Checks the launch as it would be, and writes the blobs for it."""
        before = current.revision
        tables = self._tables(before)
        edited = edit_tables(tables, change)
        settings, warnings = _moved_on(current, change, edited)
        network = self._networks.records.get(change.network).ref if change.network else before.network
        revision = replace(before, number=before.number + 1, settings=settings, network=network)
        loaded = self._read(revision, tables | {name: one.table for name, one in edited.items()})

        if "series" in edited:
            new = edited["series"].new
            touched = set(new.text("series").to_pylist()) if "series" in new.columns else set()
            for one in loaded:
                if isinstance(one, BadSeries) and one.name in touched:
                    raise one.error
        if "adoptions" in edited and isinstance(loaded[0], Launch):
            warnings += adoption_warnings(edited["adoptions"], loaded[0])
        summary = _summary(loaded)
        if change.network:
            warnings += summary["warnings"]
        if change.settings is None and current.origin not in ("", summary["origin"]):
            warnings.append(
                f"the inferred clock changed from {current.origin} to {summary['origin'] or 'one for each series'}; "
                "set launched_at and resolution to hold it still"
            )

        stored = dict(before.tables)
        for name, edit in edited.items():
            shared = before.tables.get(name, ()) if edit.only_added else ()
            stored[name] = write_segments(self._blobs, before.folder, _numbered_on(edit), shared)
        origins = {name: edit.table.origin for name, edit in edited.items()} | before.origins
        return replace(current, revision=replace(revision, tables=stored, origins=origins), **summary), warnings

    def _tables(self, revision: Revision) -> dict[str, Table]:
        return {
            name: read_segments(self._blobs, name, segments, revision.origins.get(name, NO_FILE))
            for name, segments in revision.tables.items()
        }

    def _read(self, revision: Revision, tables: Mapping[str, Table]) -> Loaded:
        settings = parse_settings(revision.settings)
        family(settings.model)  # Refuses an unknown one.
        # A stored series may wait for its first point.
        tables = {name: table for name, table in tables.items() if len(table) or name != "series"}
        return read_launches(tables, settings, self._networks.open(revision.network) if revision.network else None)

    def _hold_network(self, pipe: Pipeline, revision: Revision) -> None:
        if revision.network:
            pipe.watch(alive(revision.network.folder))  # type: ignore[no-untyped-call]
            if not pipe.exists(alive(revision.network.folder)):
                raise not_found(revision.network.name)

    def _put(self, pipe: Pipeline, record: LaunchRecord, before: Revision | None) -> None:
        self.records.put(pipe, record)
        if before and before.network:
            pipe.srem(users(before.network.folder), record.name)
        if record.revision.network:
            pipe.sadd(users(record.revision.network.folder), record.name)
        announce(pipe, record.name)


def _moved_on(current: LaunchRecord, change: Change, edited: Mapping[str, Edited]) -> tuple[Document, list[str]]:
    """The settings with the new end of observation. One that was never set goes on following the data."""
    settings = current.revision.settings if change.settings is None else change.settings
    if change.observed_until is not None:
        if current.observed_until and _is_after(current.observed_until, change.observed_until):
            return settings, [f"observed_until stays at {current.observed_until}, since it never moves back"]
        return settings | {"observed_until": change.observed_until}, []
    latest = latest_observed(edited)
    if latest and "observed_until" in settings and _is_after(latest, settings["observed_until"]):
        return settings | {"observed_until": latest}, []
    return settings, []


def _is_after(time: str, other: str) -> bool:
    try:
        (form, reading), (its_form, its_reading) = read_time(time), read_time(other)
    except ValueError as error:
        raise InputError("BAD_TIME", f"observed_until: {error}") from None
    # Among timestamps, a date stands for its end.
    if form.is_timestamp != its_form.is_timestamp:
        return reading + (not form.is_timestamp) > its_reading + (not its_form.is_timestamp)
    return form is its_form and reading > its_reading


def _numbered_on(edited: Edited) -> Table:
    """The table with its new rows numbered after the old."""
    numbers = edited.table.row_numbers()[: len(edited.table) - len(edited.new)]
    following = (numbers[-1] if len(numbers) else 0) + 1 + np.arange(len(edited.new))
    return Table(edited.table.name, edited.table.data, np.concatenate([numbers, following]))


def _summary(loaded: Loaded) -> dict[str, Any]:
    """The fields of a `LaunchRecord` that describe its data."""
    summary: dict[str, Any] = {"updated": time.time(), "observed_until": "", "origin": "", "notes": []}
    if len(loaded) == 1 and isinstance(launch := loaded[0], Launch):
        clock = launch.clock
        observed = launch.series or launch.survey or (launch.adoptions and len(launch.adoptions.people))
        return summary | {
            "observed_until": clock.label(launch.now) if observed or launch.settings.observed_until else "",
            "origin": f"launched_at = {clock.label(clock.resolution)}, resolution = {clock.resolution:g}"
            if observed
            else "",
            "notes": list(launch.notes),
            "warnings": list(launch.warnings),
        }
    bad = [f"series {one.name!r}: {one.error}" for one in loaded if isinstance(one, BadSeries)]
    good = [one for one in loaded if isinstance(one, Launch)]
    # What holds for all series, such as how their file was read.
    notes = [note for one in good[:1] for note in one.notes if all(note in other.notes for other in good)]
    warnings = [its for one in good[:1] for its in one.warnings if all(its in other.warnings for other in good)]
    return summary | {"notes": notes, "warnings": warnings + bad[:MOST_WARNINGS]}
