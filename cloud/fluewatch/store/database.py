"""The pool of connections."""

from typing import TYPE_CHECKING, TypeAlias

import asyncpg

from fluewatch.store.errors import StoreError

if TYPE_CHECKING:
    Pool: TypeAlias = asyncpg.Pool[asyncpg.Record]
    Connection: TypeAlias = asyncpg.pool.PoolConnectionProxy[asyncpg.Record]
else:
    Pool, Connection = asyncpg.Pool, asyncpg.Connection


async def open_pool(url: str, size: int) -> Pool:
    settings = {
        "synchronous_commit": "on",  # acknowledgements rest on it, whatever the server's default
        "timezone": "UTC",
        "jit": "off",
        "application_name": "fluewatch",
    }
    try:
        return await asyncpg.create_pool(
            url, min_size=1, max_size=size, timeout=10, server_settings=settings
        )
    except (OSError, ValueError, asyncpg.PostgresError) as error:
        raise StoreError(f"cannot connect to the database: {error}") from error
