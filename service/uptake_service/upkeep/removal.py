"""Deletes a launch or a network with all that was derived from it.

The record goes first, in a transaction that marks its folder as doomed, so a purge that is cut short can be finished.
"""

from redis.client import Pipeline

from uptake_service.jobs.board import Board
from uptake_service.refusals import Refusal
from uptake_service.store.catalogue import PREFIX, alive, announce, atomically, names_in, owned
from uptake_service.store.launches import receipts
from uptake_service.store.networks import users
from uptake_service.store.store import Store

DOOMED = f"{PREFIX}doomed"
REWRITE_DUE = f"{PREFIX}rewrite-due"  # Redis's log keeps what was deleted until it is rewritten.


def delete_launch(store: Store, board: Board, name: str) -> None:
    records = store.launches.records
    folder = records.get(name).revision.folder

    def remove(pipe: Pipeline) -> None:
        launch = records.find(name, pipe)
        if launch and launch.revision.folder == folder:
            pipe.multi()
            records.drop(pipe, name)
            pipe.delete(alive(folder), receipts(folder))
            if launch.revision.network:
                pipe.srem(users(launch.revision.network.folder), name)
            pipe.sadd(DOOMED, folder)
            announce(pipe, name)

    atomically(store.redis, remove, records.key(name))
    purge(store, board, folder)


def delete_network(store: Store, board: Board, name: str, *, force: bool = False) -> None:
    records = store.networks.records
    folder = records.get(name).folder
    if force:
        for launch in names_in(store.redis.smembers(users(folder))):
            delete_launch(store, board, launch)

    def remove(pipe: Pipeline) -> None:
        if launches := sorted(names_in(pipe.smembers(users(folder)))):
            problem = f"{name} is used by {', '.join(launches[:5])}; delete them first, or set force"
            raise Refusal("FAILED_PRECONDITION", "NETWORK_IN_USE", problem)
        if pipe.exists(alive(folder)):
            pipe.multi()
            records.drop(pipe, name)
            pipe.delete(alive(folder))
            pipe.sadd(DOOMED, folder)

    atomically(store.redis, remove, alive(folder), users(folder))
    purge(store, board, folder)
    store.networks.close_deleted()


def purge(store: Store, board: Board, folder: str) -> None:
    for name in names_in(store.redis.smembers(owned(folder))):
        if board.records.holds(name):
            board.forget(name)
        else:
            store.fits.delete(name)
    store.blobs.delete_folder(folder)
    with store.redis.pipeline() as pipe:
        pipe.delete(owned(folder))
        pipe.srem(DOOMED, folder)
        pipe.set(REWRITE_DUE, "")
        pipe.execute()
