"""The HJ 212 listener: its limits, its one timer, and the one task that uses the database."""

import asyncio
import logging
import resource
import socket
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from ipaddress import ip_address

from prometheus_client import Gauge

from fluewatch.ingest.admission import Horizon, horizon_at
from fluewatch.ingest.commanding import Commander
from fluewatch.ingest.connection import Connection
from fluewatch.ingest.directory import StationDirectory
from fluewatch.ingest.logbook import Logbook
from fluewatch.ingest.options import ListenerOptions
from fluewatch.ingest.sink import Sink
from fluewatch.ingest.tls import server_context
from fluewatch.store.database import Pool
from fluewatch.store.errors import UNAVAILABLE
from fluewatch.store.rejections import Rejection
from fluewatch.store.stations import Station

log = logging.getLogger(__name__)

_CONNECTIONS = Gauge("fluewatch_connections", "Open connections of stations")
_READ_BYTES = 4096
_TICK_S = 0.1
_QUIET_S = 0.3
_BOOKKEEPING_S = 0.25
_BOOKKEEPING_PATIENCE_S = 60
_SHUTDOWN_S = 5
_SPARE_FILES = 200  # for the database, the pages and the log
_GUESSING_WINDOW_S = 600
_GUESSING_DELAY_S = 2
_MOST_GUESSING_ADDRESSES = 100_000


@asynccontextmanager
async def listen(
    listener: socket.socket,
    directory: StationDirectory,
    sink: Sink,
    options: ListenerOptions | None = None,
    pool: Pool | None = None,
) -> AsyncIterator["Listener"]:
    """`pool` is for link state, rejected frames and commands; the directory's if left out.

    On leaving, frames that were already read get a few seconds to be stored.
    """
    host = Listener(directory, sink, options or ListenerOptions(), pool or directory.pool)
    _keep_alive(listener)
    server = await host.loop.create_server(lambda: Connection(host), sock=listener, backlog=4096)
    _CONNECTIONS.set_function(lambda: len(host.connections))
    tasks = [asyncio.create_task(work) for work in (host.keep_time(), host.keep_books())]
    try:
        yield host
    finally:
        server.close()
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=1)
        await host.stop()


def _keep_alive(listener: socket.socket) -> None:
    """Inherited by each connection. A mobile link often dies without a word."""
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in (("TCP_KEEPIDLE", 300), ("TCP_KEEPINTVL", 30), ("TCP_KEEPCNT", 4)):
        if hasattr(socket, name):
            listener.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


class Listener:
    def __init__(
        self, directory: StationDirectory, sink: Sink, options: ListenerOptions, pool: Pool
    ) -> None:
        self.directory = directory
        self.sink = sink
        self.options = options
        self.loop = asyncio.get_running_loop()
        self.tls = server_context(options)
        self.buffer = memoryview(bytearray(_READ_BYTES))  # shared: each read is copied out at once
        self.logbook = Logbook(directory.vault)
        self.commander = Commander(directory, self.logbook, options.command_timeout_s)
        self.connections: dict[Connection, bool] = {}  # whether it counts for its address
        self.unfinished: dict[Connection, float] = {}  # inside a frame, since this time
        self.unactivated: set[Connection] = set()
        self._pool = pool
        self._maybe_unknown: dict[Connection, None] = {}  # oldest first
        self._by_address: Counter[str] = Counter()
        self._wrong_passwords: Counter[str] = Counter()  # by address
        self._horizons: dict[tuple[str, int], Horizon] = {}
        self._warned: set[str] = set()
        most_files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        room = max(most_files - _SPARE_FILES, most_files // 2)
        self._most_connections = min(options.max_connections, room if room > 0 else 2**31)

    def horizon(self, station: Station) -> Horizon:
        key = (station.timezone, station.minute_interval)
        if key not in self._horizons:
            self._horizons[key] = horizon_at(datetime.now(UTC), *key, self.options.hold_ahead_s)
        return self._horizons[key]

    def is_proxy(self, address: str) -> bool:
        return any(ip_address(address) in network for network in self.options.proxy_from)

    def enter(self, connection: Connection) -> bool:
        if len(self.connections) >= self._most_connections and not self._make_room():
            reason = f"the limit of {self._most_connections} connections is reached"
            self.turn_away(connection.address, "too-many-connections", reason)
            return False
        self.connections[connection] = False
        self._maybe_unknown[connection] = None
        return True

    def admit(self, connection: Connection) -> bool:
        """Once its own address is known."""
        address, most = connection.address, self.options.max_connections_per_address
        if self._by_address[address] >= most and not self._make_room(address):
            reason = f"the limit of {most} connections from one address is reached"
            self.turn_away(address, "too-many-connections", reason)
            return False
        self.connections[connection] = True
        self._by_address[address] += 1
        return True

    def leave(self, connection: Connection) -> None:
        if self.connections.pop(connection, False):
            self._by_address[connection.address] -= 1
            if not self._by_address[connection.address]:
                del self._by_address[connection.address]
        self._maybe_unknown.pop(connection, None)
        self.unfinished.pop(connection, None)
        self.unactivated.discard(connection)

    def turn_away(self, address: str, kind: str, reason: str) -> None:
        self.logbook.rejected(Rejection(datetime.now(UTC), None, address, kind, reason, b""))
        if kind not in self._warned:
            self._warned.add(kind)
            log.warning("turned %s away: %s", address, reason, extra={"peer": address})

    def count_wrong_passwords(self, address: str, count: int) -> None:
        if (
            len(self._wrong_passwords) < _MOST_GUESSING_ADDRESSES
            or address in self._wrong_passwords
        ):
            self._wrong_passwords[address] += count

    def guessing_delay_s(self, address: str) -> float:
        """An address that guesses is slowed, never barred: good stations may share it."""
        guesses = self._wrong_passwords[address] >= 10 * self.options.max_wrong_passwords
        return _GUESSING_DELAY_S if guesses else 0

    def _make_room(self, address: str | None = None) -> bool:
        """Drops the oldest connection that has shown no password, so that none can keep out."""
        known, victim = [], None
        for connection in self._maybe_unknown:
            if connection.is_known:
                known.append(connection)
            elif address is None or (
                connection.address == address and self.connections[connection]
            ):
                victim = connection
                break
        for connection in known:
            del self._maybe_unknown[connection]
        if victim:
            self.leave(victim)
            victim.abort("displaced")
        return victim is not None

    async def keep_time(self) -> None:
        idle_check_s = min(self.options.idle_s / 4, 10)
        idle_due_s = forget_due_s = 0.0
        version = self.directory.version
        while True:
            await asyncio.sleep(_TICK_S)
            now_s = time.monotonic()
            try:
                self._horizons.clear()
                self.commander.repeat_or_give_up()
                for connection in [c for c, s in self.unfinished.items() if now_s - s >= _QUIET_S]:
                    self.unfinished.pop(connection, None)
                    connection.on_quiet()
                if now_s >= idle_due_s:
                    idle_due_s = now_s + idle_check_s
                    for connection in [c for c in self.connections if c.is_overdue(now_s)]:
                        connection.abort("idle")
                if now_s >= forget_due_s:
                    forget_due_s = now_s + _GUESSING_WINDOW_S
                    self._wrong_passwords.clear()
                    self._warned.clear()
                if version != self.directory.version:
                    version = self.directory.version
                    for connection in list(self.unactivated):
                        connection.retry_activation()
            except Exception:
                log.exception("the listener's timer failed, and goes on")

    async def keep_books(self) -> None:
        """Whatever goes wrong here, stations go on being served."""
        while True:
            try:
                async with asyncio.timeout(_BOOKKEEPING_PATIENCE_S), self._pool.acquire() as db:
                    await self.logbook.write(db)
                    await self.commander.save(db)
                    await self.commander.send_queued(db)
            except UNAVAILABLE:
                await asyncio.sleep(1)
            except Exception:
                log.exception("could not write the state of links and commands")
                await asyncio.sleep(1)
            await asyncio.sleep(_BOOKKEEPING_S)

    async def stop(self) -> None:
        for connection in list(self.connections):
            connection.finish("stopped")
        deadline_s = time.monotonic() + _SHUTDOWN_S
        while any(c.waiting_frames for c in self.connections) and time.monotonic() < deadline_s:  # noqa: ASYNC110
            await asyncio.sleep(_TICK_S / 2)
        for connection in list(self.connections):
            connection.abort("stopped")
        await asyncio.sleep(0.01)  # for each to learn that it is closed
        with suppress(*UNAVAILABLE):
            async with asyncio.timeout(_SHUTDOWN_S), self._pool.acquire() as db:
                await self.commander.save(db)
                await self.logbook.write(db, stopping=True)
