"""A catalogue and its blobs, opened together."""

import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import cast
from urllib.parse import urlsplit

from redis import Redis

from uptake_service.refusals import Refusal, SetupError
from uptake_service.store.blobs import Blobs
from uptake_service.store.catalogue import PREFIX
from uptake_service.store.fits import Fits
from uptake_service.store.launches import Launches
from uptake_service.store.networks import Networks
from uptake_service.store.records import FORMAT

IDENTITY = f"{PREFIX}store"  # Holds "FORMAT:ID".
MARKER = "store"  # The blob that shows that a folder or bucket is this catalogue's.


@dataclass(frozen=True)
class Place:
    """Where blobs are kept."""

    folder: Path
    bucket: str | None = None  # "s3://BUCKET/PREFIX".
    endpoint: str | None = None
    durable: bool = True

    def blobs(self, store_id: str) -> Blobs:
        """Each catalogue has a folder of its own, so that a wrong or emptied Redis cannot sweep another's blobs."""
        (self.folder / "blobs").mkdir(parents=True, exist_ok=True, mode=0o700)
        root = self.folder / "blobs" / store_id
        if self.bucket is None:
            return Blobs(root, durable=self.durable)
        address = urlsplit(self.bucket)
        if address.scheme != "s3" or not address.netloc:
            raise SetupError(f"--bucket takes s3://BUCKET or s3://BUCKET/PREFIX, not {self.bucket!r}")
        try:
            from uptake_service.store.bucket import Bucket
        except ModuleNotFoundError:
            raise SetupError("--bucket needs boto3; install Uptake with its 's3' extra") from None
        return Bucket(root, address.netloc, f"{address.path.strip('/')}/{store_id}/".lstrip("/"), self.endpoint)


class Store:
    def __init__(self, redis: Redis, place: Place) -> None:
        self.redis = redis
        redis.set(IDENTITY, f"{FORMAT}:{uuid.uuid4().hex[:16]}", nx=True)
        self._identity = cast(bytes, redis.get(IDENTITY))
        version, store_id = self._identity.decode().split(":", 1)
        if int(version) > FORMAT:
            raise SetupError(f"the store has format {version}, from a later release; this one reads up to {FORMAT}")
        self.blobs = place.blobs(store_id)
        self.networks = Networks(redis, self.blobs)
        self.launches = Launches(redis, self.blobs, self.networks)
        self.fits = Fits(redis, self.blobs)
        try:
            self._check_marker(place)
        except Refusal as refusal:
            raise SetupError(str(refusal)) from None

    def is_empty(self) -> bool:
        return not any(self.networks.records.scan()) and not any(self.launches.records.scan())

    def is_intact(self) -> bool:
        """Whether Redis still holds the catalogue that was opened."""
        return self.redis.get(IDENTITY) == self._identity

    def _check_marker(self, place: Place) -> None:
        try:
            self.blobs.path(MARKER)
        except Refusal as refusal:
            if refusal.code != "DATA_LOSS":
                raise
            if not self.is_empty():
                where = place.bucket or place.folder
                raise SetupError(f"{where} does not hold this Redis's blobs; all processes must share both") from None
            self.blobs.put(MARKER, lambda file: file.write(self._identity))
