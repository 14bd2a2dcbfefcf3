"""Opens the store that a command's options name."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import cast

from redis import RedisError, ResponseError

from uptake_service.refusals import SetupError
from uptake_service.runtime.embedded import embedded_redis, embedded_url, is_answering
from uptake_service.runtime.options import StoreOptions
from uptake_service.store.catalogue import connect
from uptake_service.store.store import Place, Store

log = logging.getLogger(__name__)


def open_store(options: StoreOptions, url: str, patience: float) -> Store:
    """Messages leave out the URL, which may hold a password."""
    try:
        connect(url, patience=5).ping()
        return Store(connect(url, patience), Place(options.data, options.bucket, options.s3_endpoint))
    except ValueError:
        raise SetupError("--redis takes a URL such as redis://HOST:6379/0, rediss://... or unix://PATH") from None
    except RedisError as error:
        raise SetupError(f"cannot use Redis: {error}") from None


def warn_if_forgetful(store: Store) -> None:
    with suppress(ResponseError):  # A managed Redis may not say.
        config = cast(dict[str, str], store.redis.config_get("append*"))
        config |= cast(dict[str, str], store.redis.config_get("maxmemory-policy"))
        for name, wanted in (("appendonly", "yes"), ("appendfsync", "always"), ("maxmemory-policy", "noeviction")):
            if config.get(name, wanted) != wanted:
                log.warning(f"Redis can lose acknowledged data unless {name} is {wanted}")


@contextmanager
def visiting(options: StoreOptions) -> Iterator[Store]:
    """The store, whether or not a server is running on it."""
    with ExitStack() as stack:
        if options.redis:
            url = options.redis
        elif is_answering(options.data):
            url = embedded_url(options.data)
        else:
            url = stack.enter_context(embedded_redis(options.data)).wait_until_ready()
        yield open_store(options, url, patience=5)
