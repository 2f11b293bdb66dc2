"""Starts the parts of the service in order, and stops them in reverse."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path

from aiohttp import web

from fluewatch.ingest.batcher import Batcher
from fluewatch.ingest.directory import StationDirectory
from fluewatch.ingest.keeper import Keeper
from fluewatch.ingest.server import listen
from fluewatch.jobs import Resources, all_jobs
from fluewatch.pipeline.worker import Worker
from fluewatch.store.cluster import Cluster, open_cluster
from fluewatch.store.data_dir import secret_in
from fluewatch.store.database import open_pool
from fluewatch.store.embedded import embedded_database
from fluewatch.store.migrate import migrate
from fluewatch.store.vault import Vault
from fluewatch.web.app import make_app
from fluewatch.web.context import Context

TOKEN_FILE = "admin-token"
_WEB_CONNECTIONS = 8
_JOB_CONNECTIONS = 4
_BACKGROUND_CONNECTIONS = 5  # apart from the web's, so that slow pages delay no acknowledgement


@dataclass(frozen=True)
class Setup:
    database: Cluster | str = field(repr=False)  # embedded, or a URL
    http: socket.socket
    hj212: socket.socket
    admin_token: str = field(repr=False)
    secret: str = field(repr=False)


def prepare(
    data_dir: Path,
    http: socket.socket,
    hj212: socket.socket,
    database_url: str | None,
    admin_token: str | None,
) -> Setup:
    """The slow first-run work, done before the event loop starts so that Ctrl-C can end it."""
    return Setup(
        database_url or open_cluster(data_dir),
        http,
        hj212,
        admin_token or secret_in(data_dir / TOKEN_FILE),
        secret_in(data_dir / "secret.key"),
    )


@asynccontextmanager
async def running(setup: Setup) -> AsyncIterator[None]:
    """If a background task fails, the whole service ends rather than run on without it."""
    async with AsyncExitStack() as stack:
        url = setup.database
        if isinstance(url, Cluster):
            url = await stack.enter_async_context(embedded_database(url))
        await asyncio.to_thread(migrate, url)
        pool = await open_pool(url, _BACKGROUND_CONNECTIONS)
        stack.callback(pool.terminate)
        web_pool = await open_pool(url, _WEB_CONNECTIONS)
        stack.callback(web_pool.terminate)
        job_pool = await open_pool(url, _JOB_CONNECTIONS)
        stack.callback(job_pool.terminate)

        vault = Vault(setup.secret)
        directory = StationDirectory(pool, vault)
        await directory.refresh()
        batcher = Batcher(Keeper(pool).keep, Keeper(pool).keep)
        background = await stack.enter_async_context(asyncio.TaskGroup())
        jobs = all_jobs(Resources(job_pool, vault, setup.secret))
        for job in (directory.run(), batcher.run(), Worker(pool).run(), *jobs):
            stack.callback(background.create_task(job).cancel)
        await stack.enter_async_context(listen(setup.hj212, directory, batcher))

        context = Context(web_pool, vault, directory.refresh, setup.admin_token, setup.secret)
        runner = web.AppRunner(make_app(context), access_log=None, shutdown_timeout=3)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        await web.SockSite(runner, setup.http).start()
        yield
