"""A connection for a command, whether or not the service is running."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from fluewatch.store.cluster import open_cluster
from fluewatch.store.data_dir import locked
from fluewatch.store.database import Connection, open_pool
from fluewatch.store.embedded import embedded_database, running_database
from fluewatch.store.errors import DirectoryInUse, StoreError
from fluewatch.store.migrate import migrate


@asynccontextmanager
async def located(data_dir: Path, database_url: str | None) -> AsyncIterator[str]:
    """The URL. Starts the embedded database for the while, if no service has. Raises StoreError."""
    async with AsyncExitStack() as stack:
        url = database_url
        if url is None:
            if not (data_dir / "postgres").is_dir():
                raise StoreError(f"there is no database in {data_dir}; name it with --data-dir")
            try:
                stack.enter_context(locked(data_dir))
            except DirectoryInUse:
                url = stack.enter_context(running_database(data_dir))
            else:
                url = await stack.enter_async_context(embedded_database(open_cluster(data_dir)))
        yield url


@asynccontextmanager
async def connect(data_dir: Path, database_url: str | None) -> AsyncIterator[Connection]:
    """To a database that has been brought up to date. Raises StoreError."""
    async with AsyncExitStack() as stack:
        url = await stack.enter_async_context(located(data_dir, database_url))
        await asyncio.to_thread(migrate, url)
        pool = await open_pool(url, 1)
        stack.callback(pool.terminate)
        yield await stack.enter_async_context(pool.acquire())
