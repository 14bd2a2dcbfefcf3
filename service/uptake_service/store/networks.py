"""Stored networks."""

import os
import threading
import time
import uuid
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from redis import Redis
from redis.client import Pipeline

from uptake_service import __version__
from uptake_service.arrays import Arrays
from uptake_service.launch.network import Network
from uptake_service.refusals import Refusal
from uptake_service.store.blobs import Blobs
from uptake_service.store.catalogue import PREFIX, Records, alive, atomically, same_request
from uptake_service.store.network_file import open_network, write_network
from uptake_service.store.pack import open_pack, write_pack
from uptake_service.store.records import NetworkRecord, NetworkRef, digest

KEPT_OPEN = 32  # Networks, and sets of derived arrays.
DERIVED = "derived-"


def users(folder: str) -> str:
    """The key of the set of launches whose latest revision uses a network."""
    return f"{PREFIX}users:{folder}"


class Networks:
    def __init__(self, redis: Redis, blobs: Blobs) -> None:
        self._redis, self._blobs = redis, blobs
        self.records = Records(redis, NetworkRecord, "networks/ID")
        self._open: OrderedDict[str, Network] = OrderedDict()
        self._derived: OrderedDict[str, Arrays] = OrderedDict()
        self._lock = threading.Lock()

    def create(self, name: str, network: Network, request_id: str = "", ttl: float | None = None) -> NetworkRecord:
        folder = f"networks/{uuid.uuid4().hex}"
        try:
            self._blobs.put(f"{folder}/network", partial(write_network, network=network))
        except BaseException:
            self._blobs.delete_local_folder(folder)
            raise
        record = NetworkRecord(
            name=name,
            created=time.time(),
            expires=None if ttl is None else time.time() + ttl,
            folder=folder,
            people=network.size,
            ties=network.tie_count,
            directed=network.directed,
            people_columns=list(network.people.values),
            tie_columns=list(network.ties.values),
            notes=list(network.notes),
            warnings=network.people.origin.warnings + network.ties.origin.warnings,
            request=digest(request_id) if request_id else "",
        )

        def enter(pipe: Pipeline) -> NetworkRecord:
            if existing := self.records.find(name, pipe):
                return existing
            pipe.multi()
            self.records.put(pipe, record)
            pipe.set(alive(folder), "")
            return record

        entered = atomically(self._redis, enter, self.records.key(name))
        if entered.folder == folder:
            return entered
        self._blobs.delete_folder(folder)
        return same_request(entered, request_id)

    def open(self, ref: NetworkRef) -> Network:
        with self._lock:
            network = self._open.pop(ref.folder, None)
        if network is None:
            network = open_network(self._blobs.path(f"{ref.folder}/network"), partial(self._cached, ref.folder))
        with self._lock:
            self._open[ref.folder] = network
            if len(self._open) > KEPT_OPEN:
                self._open.popitem(last=False)
        return network

    def close_deleted(self) -> None:
        """Unmaps what has been deleted, since a file's bytes last for as long as any process maps them."""
        with self._lock:
            folders, keys = list(self._open), list(self._derived)
        gone = [folder for folder in folders if not self._redis.exists(alive(folder))]
        for folder in gone:
            self._blobs.delete_local_folder(folder)
        with self._lock:
            for folder in gone:
                self._open.pop(folder, None)
            for key in keys:
                if not (self._blobs.root / key).exists():
                    self._derived.pop(key, None)

    def _cached(self, folder: str, what: str, build: Callable[[], Arrays]) -> Arrays:
        """Derived arrays stay on this machine's disk, beside the network."""
        key = f"{folder}/{DERIVED}{digest(what, __version__)}"
        path = self._blobs.root / key
        with self._lock:
            arrays = self._derived.pop(key, None)
        if arrays is None and path.exists():
            with suppress(OSError, Refusal):
                arrays = open_pack(path)[1]
        if arrays is None:
            arrays = build()
            # A full disk or a deleted network costs only the next caller's time.
            with suppress(OSError, Refusal):
                if path.parent.exists():
                    self._blobs.put_local(
                        key, partial(write_pack, about=None, arrays=arrays), durable=self._blobs.durable
                    )
                    arrays = open_pack(path)[1]
        with suppress(OSError):
            os.utime(path)  # Those that go unused expire.
        with self._lock:
            self._derived[key] = arrays
            if len(self._derived) > KEPT_OPEN:
                self._derived.popitem(last=False)
        return dict(arrays)
