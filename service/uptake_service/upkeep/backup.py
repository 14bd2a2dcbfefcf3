"""Copies networks, launches and kept fits to a folder, and back into any empty store. Jobs are left out."""

import re
import shutil
from pathlib import Path
from typing import Any, BinaryIO, cast

import msgspec
from msgspec import Struct

from uptake_service.refusals import Refusal, SetupError
from uptake_service.store.blobs import Blobs, Writer
from uptake_service.store.catalogue import alive, owned
from uptake_service.store.launches import receipts
from uptake_service.store.networks import users
from uptake_service.store.records import FORMAT, FitRecord, LaunchRecord, NetworkRecord
from uptake_service.store.store import Store

CATALOGUE = "catalogue"  # Written last, so a backup that has it is complete.
BLOB = re.compile(r"(networks|launches)/[0-9a-f]+/[a-z0-9-]+")


class Catalogue(Struct, frozen=True):
    format: int
    networks: list[NetworkRecord]
    launches: list[LaunchRecord]
    fits: list[FitRecord]
    receipts: dict[str, dict[bytes, bytes]]  # By the launch's folder.

    def __str__(self) -> str:
        return f"networks: {len(self.networks):,}, launches: {len(self.launches):,}, fits: {len(self.fits):,}"

    @property
    def blobs(self) -> set[str]:
        return {
            *(f"{network.folder}/network" for network in self.networks),
            *(blob for launch in self.launches for blob in launch.revision.blobs),
            *(blob for fit in self.fits for blob in (fit.blob, *fit.revision.blobs)),
        }


def back_up(store: Store, folder: Path) -> Catalogue:
    """The service may go on running. Each launch is saved at one revision, with the receipts of just its appends."""
    if folder.exists() and any(folder.iterdir()):
        raise SetupError(f"{folder} is not empty")
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    catalogue, copy = _snapshot(store), Blobs(folder)
    try:
        for key in catalogue.blobs:
            copy.put(key, _copier(store.blobs.path(key)))
        copy.put(CATALOGUE, lambda file: file.write(msgspec.msgpack.encode(catalogue)))
    except Refusal as refusal:
        raise SetupError(f"the backup is incomplete, and must be made again: {refusal}") from None
    return catalogue


def restore(store: Store, folder: Path) -> Catalogue:
    if not store.is_empty():
        raise SetupError("the store already holds networks or launches; restore into an empty one")
    catalogue = _read(folder)
    try:
        for key in catalogue.blobs:
            store.blobs.put(key, _copier(folder / key))
    except Refusal as refusal:
        raise SetupError(f"nothing was restored: {refusal}") from None
    with store.redis.pipeline() as pipe:
        for network in catalogue.networks:
            store.networks.records.put(pipe, network)
            pipe.set(alive(network.folder), "")
        for launch in catalogue.launches:
            store.launches.records.put(pipe, launch)
            pipe.set(alive(launch.revision.folder), "")
            if launch.revision.network:
                pipe.sadd(users(launch.revision.network.folder), launch.name)
            if kept := catalogue.receipts[launch.revision.folder]:
                pipe.hset(receipts(launch.revision.folder), mapping=cast(Any, kept))
        for fit in catalogue.fits:
            store.fits.records.put(pipe, fit)
            for owner in fit.revision.owners:
                pipe.sadd(owned(owner), fit.name)
        pipe.execute()
    return catalogue


def _snapshot(store: Store) -> Catalogue:
    # What depends on something is read before it, so that only a deletion can leave it dangling.
    fits = [fit for fit in store.fits.records.scan() if fit.expires is None]
    launches, kept = [], {}
    for listed in store.launches.records.scan():
        with store.redis.pipeline() as pipe:
            pipe.get(store.launches.records.key(listed.name))
            pipe.hgetall(receipts(listed.revision.folder))
            stored, its_receipts = pipe.execute()
        if stored and (launch := msgspec.msgpack.decode(stored, type=LaunchRecord)).created == listed.created:
            launches.append(launch)
            kept[launch.revision.folder] = its_receipts
    networks = list(store.networks.records.scan())
    folders = {*kept, *(network.folder for network in networks)}
    if not all(folders.issuperset(launch.revision.owners) for launch in launches):
        return _snapshot(store)
    return Catalogue(FORMAT, networks, launches, [fit for fit in fits if folders.issuperset(fit.revision.owners)], kept)


def _read(folder: Path) -> Catalogue:
    try:
        document = msgspec.msgpack.decode((folder / CATALOGUE).read_bytes())
        if document["format"] > FORMAT:
            raise SetupError(f"{folder} has format {document['format']}, from a later release")
        catalogue = msgspec.convert(document, Catalogue)
    except (FileNotFoundError, KeyError, TypeError, msgspec.DecodeError):
        raise SetupError(f"{folder} is not a complete backup") from None
    for key in catalogue.blobs:
        if not (BLOB.fullmatch(key) and (folder / key).is_file()):
            raise SetupError(f"{folder} is not a complete backup: it lacks {key!r}")
    return catalogue


def _copier(path: Path) -> Writer:
    def copy(file: BinaryIO) -> None:
        with path.open("rb") as source:
            shutil.copyfileobj(source, file)

    return copy
