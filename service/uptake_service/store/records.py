"""What the catalogue holds. A new field needs a default; any other change needs a new `FORMAT`."""

import hashlib
from typing import Any

import msgspec
from msgspec import Struct

from uptake_service.launch.origin import Origin

FORMAT = 1

Document = dict[str, Any]  # Settings as plain data, with only what was set.


class Record(Struct, frozen=True, kw_only=True):
    name: str
    created: float
    expires: float | None = None


class NetworkRef(Struct, frozen=True):
    name: str
    folder: str


class NetworkRecord(Record, frozen=True):
    folder: str  # Of its blobs. Unlike a name it is never used again, so it also identifies the owner of derived data.
    people: int
    ties: int
    directed: bool
    people_columns: list[str]
    tie_columns: list[str]
    notes: list[str]
    request: str = ""  # A digest of the request id that created it.
    warnings: tuple[str, ...] = ()

    @property
    def ref(self) -> NetworkRef:
        return NetworkRef(self.name, self.folder)


class Segment(Struct, frozen=True):
    """Consecutive rows of a table."""

    blob: str
    rows: int


class Revision(Struct, frozen=True):
    """All that is needed to load a launch as it was at one time."""

    launch: str
    folder: str
    number: int
    settings: Document
    tables: dict[str, list[Segment]]
    network: NetworkRef | None
    origins: dict[str, Origin] = {}  # Of the file that each table began with.

    @property
    def owners(self) -> list[str]:
        """What is derived from the revision goes when any of these does."""
        return [self.folder, self.network.folder] if self.network else [self.folder]

    @property
    def blobs(self) -> list[str]:
        return [segment.blob for segments in self.tables.values() for segment in segments]

    def rows(self, table: str) -> int:
        return sum(segment.rows for segment in self.tables.get(table, ()))


class LaunchRecord(Record, frozen=True):
    revision: Revision
    updated: float
    observed_until: str
    origin: str  # Its clock, to tell when an append changes what was inferred.
    warnings: list[str]
    notes: list[str]
    request: str = ""


class FitRecord(Record, frozen=True):
    revision: Revision  # With the settings that the fit used.
    blob: str


class Receipt(Struct, frozen=True):
    """The answer to a change, kept under its request id."""

    fingerprint: str
    revision: int
    observed_until: str
    warnings: list[str]
    notes: tuple[str, ...] = ()


def digest(*parts: object) -> str:
    """The same for equal data, whatever the order of its keys."""
    return hashlib.blake2b(msgspec.msgpack.encode(parts, order="sorted"), digest_size=12).hexdigest()
