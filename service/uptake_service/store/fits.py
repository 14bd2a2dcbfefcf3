"""Stored fits. A fit's name follows from all that it depends on, so equal questions find it."""

import time
import uuid
from functools import partial
from pathlib import Path
from typing import BinaryIO

import msgspec
from msgspec.structs import replace
from redis import Redis
from redis.client import Pipeline

from uptake_service import __version__
from uptake_service.models.family import Fit
from uptake_service.models.summary import FitResult
from uptake_service.refusals import not_found
from uptake_service.store.blobs import Blobs
from uptake_service.store.catalogue import Records, alive, atomically, owned
from uptake_service.store.pack import open_pack, write_pack
from uptake_service.store.records import FitRecord, Revision, digest


def fit_name(revision: Revision, warm_start: str = "") -> str:
    mark = digest(revision.folder, revision.settings, warm_start, __version__)
    return f"{revision.launch}/fits/{revision.number:08d}-{mark}"


def write_fit(file: BinaryIO, fit: Fit) -> None:
    write_pack(file, fit.result, fit.state)


def open_fit(path: Path) -> Fit:
    about, state = open_pack(path)
    return Fit(msgspec.convert(about, FitResult, strict=False), state)


class Fits:
    def __init__(self, redis: Redis, blobs: Blobs) -> None:
        self._redis, self._blobs = redis, blobs
        self.records = Records(redis, FitRecord, "launches/ID/fits/ID")

    def load(self, record: FitRecord) -> Fit:
        return open_fit(self._blobs.path(record.blob))

    def save(self, name: str, revision: Revision, fit: Fit, ttl: float | None) -> FitRecord:
        """If the fit was saved meanwhile, that one stands."""
        blob = f"{revision.folder}/fit-{uuid.uuid4().hex}"
        self._blobs.put(blob, partial(write_fit, fit=fit))
        now = time.time()
        record = FitRecord(name=name, created=now, expires=ttl and now + ttl, revision=revision, blob=blob)
        owners = [alive(owner) for owner in revision.owners]

        def enter(pipe: Pipeline) -> FitRecord | None:
            if pipe.exists(*owners) != len(owners):
                return None
            if existing := self.records.find(name, pipe):
                return existing
            pipe.multi()
            self.records.put(pipe, record)
            for owner in revision.owners:
                pipe.sadd(owned(owner), name)
            return record

        entered = atomically(self._redis, enter, self.records.key(name), *owners)
        if entered is None or entered.blob != blob:
            self._blobs.delete(blob)
        if entered is None:
            raise not_found(revision.launch)
        return entered

    def keep(self, name: str, ttl: float | None) -> FitRecord | None:
        """The fit, if it exists, which now lasts for at least `ttl` seconds, or for good."""

        def extend(pipe: Pipeline) -> FitRecord | None:
            record = self.records.find(name, pipe)
            if record and record.expires is not None:
                pipe.multi()
                self.records.put(pipe, record := replace(record, expires=ttl and time.time() + ttl))
            return record

        return atomically(self._redis, extend, self.records.key(name))

    def delete(self, name: str) -> bool:
        record = self.records.find(name)
        if record is None:
            return False
        with self._redis.pipeline() as pipe:
            self.records.drop(pipe, name)
            for owner in record.revision.owners:
                pipe.srem(owned(owner), name)
            pipe.execute()
        self._blobs.delete(record.blob)
        return True
