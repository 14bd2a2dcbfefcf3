"""Chores that every server and worker does in the background. Each is safe for several to do at once."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

from redis import RedisError, ResponseError
from rq.registry import clean_registries
from rq.worker_registration import clean_worker_registry

from uptake_service.jobs.board import Board
from uptake_service.refusals import Refusal
from uptake_service.store.catalogue import PREFIX, alive, names_in
from uptake_service.store.networks import DERIVED
from uptake_service.store.store import MARKER, Store
from uptake_service.upkeep.removal import DOOMED, REWRITE_DUE, delete_launch, delete_network, purge

UNUSED = f"{PREFIX}unused"  # Blobs that nothing refers to, with the time at which that was first seen.
GRACE = 3600.0  # Seconds that they stay. It covers an upload that is not yet in the catalogue, and a backup.
SWEEP_EVERY = 60.0

log = logging.getLogger(__name__)


class Janitor(threading.Thread):
    def __init__(self, store: Store, board: Board) -> None:
        super().__init__(name="janitor", daemon=True)
        self._store, self._board, self._redis = store, board, store.redis
        self._stopping = threading.Event()
        self._sweeper = threading.Thread(target=self._repeat, args=(self._sweep_when_due,), name="sweeper", daemon=True)
        self._swept = 0.0
        self._period = min(SWEEP_EVERY, board.keep)

    def run(self) -> None:
        self._sweeper.start()  # A long sweep must not hold up a rescue.
        self._repeat(self._board.rescue)

    def stop(self) -> None:
        self._stopping.set()

    def _repeat(self, chore: Callable[[], None]) -> None:
        while not self._stopping.wait(1.0):
            try:
                chore()
            except (RedisError, Refusal, OSError) as error:
                log.debug("a chore must wait", extra={"cause": type(error).__name__})
            except Exception:
                log.exception("a chore failed")

    def _sweep_when_due(self) -> None:
        if not self._store.is_intact():  # Everything would look unused.
            return
        self._store.networks.close_deleted()
        self._rewrite_log()
        if self._store.blobs.holds_copies:
            self.drop_copies()
        if time.monotonic() - self._swept >= self._period:
            self._swept = time.monotonic()
            self.drop_derived(time.time())
            if self._redis.set(f"{PREFIX}sweeping", "", nx=True, px=int(900 * self._period) + 1):
                self.expire(time.time())
                self.sweep_blobs(time.time())

    def expire(self, now: float) -> None:
        store, board = self._store, self._board
        for folder in names_in(self._redis.smembers(DOOMED)):
            purge(store, board, folder)
        for name in board.records.expired(now):
            board.forget(name)
        for name in store.fits.records.expired(now):
            store.fits.delete(name)
        busy = {job.launch for job in board.unfinished()}
        for name in set(store.launches.records.expired(now)) - busy:
            with suppress(Refusal):
                delete_launch(store, board, name)
        for name in store.networks.records.expired(now):
            with suppress(Refusal):  # It is in use.
                delete_network(store, board, name)
        for queue in board.queues.values():
            clean_registries(queue)
            clean_worker_registry(queue)

    def sweep_blobs(self, now: float) -> None:
        """Deletes what a crash left behind, and the rows of revisions that no fit or job needs."""
        store = self._store
        keys = [key for key in store.blobs.keys() if key != MARKER and DERIVED not in key]  # noqa: SIM118
        used = {f"{network.folder}/network" for network in store.networks.records.scan()}
        used.update(blob for job in self._board.unfinished() for blob in job.blobs)
        used.update(blob for fit in store.fits.records.scan() for blob in (fit.blob, *fit.revision.blobs))
        used.update(blob for launch in store.launches.records.scan() for blob in launch.revision.blobs)
        jobs = self._living({_owner(key) for key in keys if key.startswith("jobs/")})
        unused = [key for key in keys if key not in used and _owner(key) not in jobs]

        seen = cast(dict[bytes, bytes], self._redis.hgetall(UNUSED))
        since = {key: float(seen.get(key.encode(), now)) for key in unused}
        for key in unused:
            if now - since[key] > GRACE:
                store.blobs.delete(key)
                del since[key]
        with self._redis.pipeline() as pipe:
            if settled := [key for key in names_in(seen) if key not in since]:
                pipe.hdel(UNUSED, *settled)
            if fresh := {key: first for key, first in since.items() if key.encode() not in seen}:
                pipe.hset(UNUSED, mapping=cast(Any, fresh))
            pipe.execute()

    def drop_derived(self, now: float) -> None:
        """Deletes this machine's derived arrays and copies of blobs once they have gone unused; both can come back."""
        blobs = self._store.blobs
        for key in list(blobs.local_keys()):
            if DERIVED in key or (blobs.holds_copies and key != MARKER and not key.endswith("/network")):
                with suppress(FileNotFoundError):
                    if now - (blobs.root / key).stat().st_mtime > max(self._board.keep, GRACE):
                        blobs.delete_local(key)

    def drop_copies(self) -> None:
        """Deletes this machine's copies of what another has deleted from the bucket."""
        blobs = self._store.blobs
        folders = {path.relative_to(blobs.root).as_posix() for path in blobs.root.glob("*/*")}
        for folder in folders - self._living(folders):
            # A folder that is still being uploaded has no owner yet either, but its blob is still partial.
            if (keys := list(blobs.local_keys(folder))) and not any(key.endswith(".partial") for key in keys):
                blobs.delete_local_folder(folder)

    def _living(self, folders: set[str]) -> set[str]:
        ordered = list(folders)
        marks = cast(list[bytes | None], self._redis.mget([alive(folder) for folder in ordered])) if ordered else []
        return {folder for folder, mark in zip(ordered, marks, strict=True) if mark is not None}

    def _rewrite_log(self) -> None:
        if not self._redis.exists(REWRITE_DUE):
            return
        with suppress(ResponseError):  # A managed Redis may forbid it.
            state = cast(dict[str, int], self._redis.info("persistence"))
            if state.get("aof_rewrite_in_progress") or state.get("aof_rewrite_scheduled"):
                return  # That rewrite may have begun before the deletion.
            if self._redis.delete(REWRITE_DUE) and state.get("aof_enabled"):
                self._redis.bgrewriteaof()


def _owner(key: str) -> str:
    return "/".join(key.split("/")[:2])
