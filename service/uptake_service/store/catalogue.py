"""Records in Redis, who owns what, and news of changes."""

import re
import uuid
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar, cast

import msgspec
from redis import Redis
from redis.backoff import ExponentialBackoff
from redis.client import Pipeline
from redis.retry import Retry

from uptake_service.errors import InputError
from uptake_service.refusals import Refusal, not_found
from uptake_service.store.records import LaunchRecord, NetworkRecord, Record, digest

Kind = TypeVar("Kind", bound=Record)
Created = TypeVar("Created", NetworkRecord, LaunchRecord)
Value = TypeVar("Value")

PREFIX = "uptake:"
NEWS = f"{PREFIX}news:"  # Followed by the name of the launch or job that changed.
ID = r"[A-Za-z0-9][A-Za-z0-9_-]{0,62}"
BATCH = 500


def connect(url: str, patience: float) -> Redis:
    """A connection that waits about `patience` seconds for a Redis that is restarting."""
    retry = Retry(ExponentialBackoff(cap=0.25, base=0.005), retries=round(patience * 4) + 4 if patience else 1)
    return Redis.from_url(url, retry=retry, socket_timeout=15, socket_connect_timeout=2, max_connections=1000)


def atomically(redis: Redis, change: Callable[[Pipeline], Value], *watched: str) -> Value:
    """Runs `change`, which reads, calls `multi()` and writes, until no watched key has changed under it.

    It is also run again when a reply is lost, so it must recognise its own work.
    """
    return cast(Value, redis.transaction(cast(Any, change), *watched, value_from_callable=True))


def names_in(reply: Any) -> list[str]:
    return [name.decode() for name in reply]


def announce(via: Redis, name: str, detail: bytes = b"") -> None:
    via.publish(NEWS + name, detail)


def alive(owner: str) -> str:
    """The key that exists for as long as the owner of a folder of blobs does."""
    return f"{PREFIX}alive:{owner}"


def owned(owner: str) -> str:
    """The key of the set of fits and jobs that were derived from an owner."""
    return f"{PREFIX}owned:{owner}"


def new_name(collection: str, chosen: str, request_id: str) -> str:
    """A repeated request must arrive at the same name."""
    if chosen and not re.fullmatch(ID, chosen):
        raise InputError("BAD_NAME", f"an id is 1 to 63 letters, digits, '-' and '_', not {chosen[:80]!r}")
    return f"{collection}/{chosen or (digest(request_id) if request_id else uuid.uuid4().hex[:24])}"


def same_request(existing: Created, request_id: str) -> Created:
    """The record that holds a name, if this very request made it."""
    if not request_id or existing.request != digest(request_id):
        raise Refusal("ALREADY_EXISTS", "ALREADY_EXISTS", f"{existing.name} already exists")
    return existing


class Records(Generic[Kind]):
    """The records of one kind, in the order of their names. Names are shaped like `form`, such as "launches/ID"."""

    def __init__(self, redis: Redis, kind: type[Kind], form: str) -> None:
        self._redis, self._form = redis, form
        self._pattern = re.compile(form.replace("ID", ID))
        self._decoder = msgspec.msgpack.Decoder(kind)
        self._index = f"{PREFIX}index:{form.split('/')[-2]}"
        self._expiry = f"{PREFIX}expiry:{form.split('/')[-2]}"

    def holds(self, name: str) -> bool:
        return bool(self._pattern.fullmatch(name))

    def key(self, name: str) -> str:
        if not self.holds(name):
            raise InputError("BAD_NAME", f"{name[:200]!r} is not a name of the form {self._form}")
        return PREFIX + name

    def find(self, name: str, via: Redis | None = None) -> Kind | None:
        stored = (self._redis if via is None else via).get(self.key(name))
        return None if stored is None else self._decoder.decode(cast(bytes, stored))

    def get(self, name: str, via: Redis | None = None) -> Kind:
        record = self.find(name, via)
        if record is None:
            raise not_found(name)
        return record

    def put(self, pipe: Pipeline, record: Kind) -> None:
        pipe.set(self.key(record.name), msgspec.msgpack.encode(record))
        pipe.zadd(self._index, {record.name: 0})
        if record.expires is None:
            pipe.zrem(self._expiry, record.name)
        else:
            pipe.zadd(self._expiry, {record.name: record.expires})

    def drop(self, pipe: Pipeline, name: str) -> None:
        pipe.delete(self.key(name))
        pipe.zrem(self._index, name)
        pipe.zrem(self._expiry, name)

    def scan(self, *, prefix: str = "", after: str = "", reverse: bool = False) -> Iterator[Kind]:
        low, high = f"[{prefix}", f"({prefix}~"
        while True:
            if reverse:
                reply = self._redis.zrevrangebylex(self._index, f"({after}" if after else high, low, 0, BATCH)
            else:
                reply = self._redis.zrangebylex(self._index, f"({after}" if after > prefix else low, high, 0, BATCH)
            if not (names := names_in(reply)):
                return
            stored = cast(list[bytes | None], self._redis.mget([PREFIX + name for name in names]))
            yield from (self._decoder.decode(one) for one in stored if one is not None)
            after = names[-1]

    def expired(self, now: float) -> list[str]:
        return names_in(self._redis.zrangebyscore(self._expiry, "-inf", now))
