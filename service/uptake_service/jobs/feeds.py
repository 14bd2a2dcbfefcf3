"""The forecasts that answer one question about one launch, revision after revision. All servers share them."""

from typing import cast

from msgspec import Struct
from redis.client import Pipeline

from uptake_service.jobs.board import Board
from uptake_service.store.catalogue import PREFIX, atomically
from uptake_service.store.store import Store

REMEMBERED = 1_000  # Forecasts that a watcher can have missed and still be sent.


class Entry(Struct, frozen=True):
    revision: int
    job: str


class Feed:
    """Its entries rise in revision, and only the last can be unfinished."""

    def __init__(self, store: Store, board: Board, mark: str) -> None:
        self._redis, self._board = store.redis, board
        self._key = f"{PREFIX}feed:{mark}"

    def after(self, revision: int) -> list[Entry]:
        return _entries(self._redis.zrangebyscore(self._key, f"({revision}", "+inf", withscores=True))

    def latest(self, count: int = 1) -> list[Entry]:
        """The newest first."""
        return _entries(self._redis.zrevrange(self._key, 0, count - 1, withscores=True))

    def last_success(self) -> str:
        jobs = (self._board.records.find(entry.job) for entry in self.latest(20))
        return next((job.name for job in jobs if job and job.state == "succeeded"), "")

    def extend(self, last: Entry | None, entry: Entry) -> bool:
        """Adds an entry, unless another server has added one since `last`."""

        def add(pipe: Pipeline) -> bool:
            latest = _entries(pipe.zrevrange(self._key, 0, 0, withscores=True))
            if latest and latest[0] != last:
                return latest[0] == entry
            pipe.multi()
            pipe.zremrangebyscore(self._key, entry.revision, entry.revision)  # Its job has expired.
            pipe.zadd(self._key, {entry.job: entry.revision})
            pipe.zremrangebyrank(self._key, 0, -REMEMBERED - 1)
            pipe.expire(self._key, int(self._board.keep) + 3600)
            return True

        return atomically(self._redis, add, self._key)


def _entries(reply: object) -> list[Entry]:
    return [Entry(int(score), job.decode()) for job, score in cast(list[tuple[bytes, float]], reply)]
