"""What `serve` and `demo` share: sockets, signals, logging and plain errors."""

import asyncio
import logging
import signal
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

import click
import uvloop

from fluewatch import service
from fluewatch.store.data_dir import locked
from fluewatch.store.errors import StoreError
from fluewatch.toolchain.arguments import Address
from fluewatch.toolchain.cache import ToolchainError


def bind(address: Address, option: str) -> socket.socket:
    """Bound first, so that a port in use is reported at once. It listens when all is ready."""
    try:
        family, kind, _, _, where = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, kind)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(where)
    except (OSError, UnicodeError) as error:
        raise click.ClickException(
            f"cannot listen on {address}: {error}. Choose another address with {option}."
        ) from None
    return listener


def address_of(listener: socket.socket) -> Address:
    return Address(*listener.getsockname()[:2])


def run_service(
    data_dir: Path,
    http: socket.socket,
    hj212: socket.socket,
    *,
    database_url: str | None,
    admin_token: str | None,
    while_running: Callable[[service.Setup], Awaitable[None]],
) -> None:
    """Runs until SIGINT or SIGTERM, which cancels `while_running`."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt), locked(data_dir):
            setup = service.prepare(data_dir, http, hj212, database_url, admin_token)
            uvloop.run(_until_signalled(setup, while_running))
    except (StoreError, ToolchainError, OSError) as error:
        raise click.ClickException(str(error)) from None


async def _until_signalled(
    setup: service.Setup, while_running: Callable[[service.Setup], Awaitable[None]]
) -> None:
    async def run() -> None:
        async with service.running(setup):
            with suppress(asyncio.CancelledError):
                await while_running(setup)
                await asyncio.Event().wait()

    task = asyncio.create_task(run())
    for number in (signal.SIGINT, signal.SIGTERM):
        # A second signal must not cut the orderly stop short.
        asyncio.get_running_loop().add_signal_handler(
            number, lambda: task.cancelling() or task.cancel()
        )
    try:
        with suppress(asyncio.CancelledError):
            await task
    except ExceptionGroup as group:  # the service's task group wraps even a plain error
        raise group.exceptions[0] from None
