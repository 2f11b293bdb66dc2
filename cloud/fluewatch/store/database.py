"""The pool of connections."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeAlias

import asyncpg

from fluewatch.store.errors import StoreError

if TYPE_CHECKING:
    Pool: TypeAlias = asyncpg.Pool[asyncpg.Record]
    Connection: TypeAlias = asyncpg.pool.PoolConnectionProxy[asyncpg.Record]
else:
    Pool, Connection = asyncpg.Pool, asyncpg.Connection

ONLY_READING = ContextVar("only_reading", default=False)


@contextmanager
def replica_allowed() -> Iterator[None]:
    """Promises that this task writes nothing for the while, so that a replica may serve it."""
    token = ONLY_READING.set(True)
    try:
        yield
    finally:
        ONLY_READING.reset(token)


async def open_pool(url: str, size: int, *, lazy: bool = False) -> Pool:
    """A lazy pool opens even while the database is down."""
    settings = {
        "synchronous_commit": "on",  # acknowledgements rest on it, whatever the server's default
        "timezone": "UTC",
        "jit": "off",
        "application_name": "fluewatch",
    }
    try:
        return await asyncpg.create_pool(
            url, min_size=0 if lazy else 1, max_size=size, timeout=10, server_settings=settings
        )
    except (OSError, ValueError, asyncpg.PostgresError) as error:
        raise StoreError(f"cannot connect to the database: {error}") from error
