"""The HJ 212 listener: what its connections share, its one timer, and its bookkeeping."""

import asyncio
import logging
import socket
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from functools import partial

from prometheus_client import Gauge

from fluewatch.ingest.admission import Horizon, horizon_at
from fluewatch.ingest.commanding import Commander
from fluewatch.ingest.connection import Connection
from fluewatch.ingest.directory import StationDirectory
from fluewatch.ingest.doorway import Doorway
from fluewatch.ingest.logbook import Logbook
from fluewatch.ingest.options import ListenerOptions
from fluewatch.ingest.reads import Reads
from fluewatch.ingest.routines import Routines
from fluewatch.ingest.sink import Sink
from fluewatch.store.database import Pool
from fluewatch.store.errors import UNAVAILABLE
from fluewatch.store.stations import Station

log = logging.getLogger(__name__)

_CONNECTIONS = Gauge("fluewatch_connections", "Open connections of stations")
_READ_BYTES = 4096
_LONG_READ_BYTES = 32_768  # of a backlog, while the sink has room
_TICK_S = 0.1
_QUIET_S = 0.3
_BOOKKEEPING_S = 0.25
_BOOKKEEPING_PATIENCE_S = 60
_SHUTDOWN_S = 5
_REST_PER_WASTE = 19
_LONGEST_WASTE_S = 0.01  # any more, and the process was kept off its core
_GUESSING_WINDOW_S = 600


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
    host.doorway.start(listener)
    _CONNECTIONS.set_function(lambda: len(host.connections))
    tasks = [asyncio.create_task(work) for work in (host.keep_time(), host.keep_books())]
    try:
        yield host
    finally:
        host.doorway.stop(listener)
        await host.hang_up()
        try:
            await asyncio.wait(tasks, timeout=_SHUTDOWN_S)
        finally:
            for task in tasks:
                task.cancel()


class Listener:
    def __init__(
        self, directory: StationDirectory, sink: Sink, options: ListenerOptions, pool: Pool
    ) -> None:
        self.directory = directory
        self.sink = sink
        self.options = options
        self.loop = asyncio.get_running_loop()
        # Shared, since each read is copied out at once.
        self.long_buffer = memoryview(bytearray(_LONG_READ_BYTES))
        self.buffer = self.long_buffer[:_READ_BYTES]
        self.reads, self.routines = Reads(), Routines()
        self.logbook = Logbook(directory.vault)
        self.commander = Commander(directory, self.logbook, options.command_timeout_s)
        self.doorway = Doorway(options, self.logbook, partial(Connection, self))
        self.connections = self.doorway.connections
        self.unfinished: dict[Connection, float] = {}  # inside a frame, since this time
        self.unactivated: set[Connection] = set()
        self._pool = pool
        self._has_stopped = False
        self._strangers_turn_s = 0.0
        self._horizons: dict[tuple[str, int], Horizon] = {}

    def horizon(self, station: Station) -> Horizon:
        key = (station.timezone, station.minute_interval)
        return self._horizons.get(key) or self._horizons.setdefault(
            key, horizon_at(datetime.now(UTC), *key, self.options.hold_ahead_s)
        )

    def rest_after_waste_s(self, spent_s: float, is_known: bool) -> float:
        """Junk gets a twentieth of the time: a known station's own, and one for all strangers."""
        rest_s, now_s = _REST_PER_WASTE * min(spent_s, _LONGEST_WASTE_S), time.monotonic()
        if is_known:
            return rest_s
        self._strangers_turn_s = max(self._strangers_turn_s, now_s) + rest_s
        return self._strangers_turn_s - now_s

    def forget(self, connection: Connection) -> None:
        self.doorway.leave(connection)
        self.unfinished.pop(connection, None)
        self.unactivated.discard(connection)

    async def keep_time(self) -> None:
        idle_check_s = min(self.options.idle_s / 4, 10)
        idle_due_s = forget_due_s = 0.0
        version = self.directory.version
        while not self._has_stopped:
            await asyncio.sleep(_TICK_S)
            now_s = time.monotonic()
            try:
                self.reads.take_in()
                self._horizons.clear()
                self.commander.repeat_or_give_up()
                for connection in [c for c, s in self.unfinished.items() if now_s - s >= _QUIET_S]:
                    self.unfinished.pop(connection, None)
                    connection.on_quiet()
                if now_s >= idle_due_s:
                    idle_due_s = now_s + idle_check_s
                    for connection in [c for c in self.connections if c.is_idle(now_s)]:
                        connection.abort("idle")
                if now_s >= forget_due_s:
                    forget_due_s = now_s + _GUESSING_WINDOW_S
                    self.doorway.forget_the_past()
                if version != self.directory.version:
                    version = self.directory.version
                    for connection in list(self.unactivated):
                        connection.retry_activation()
            except Exception:
                log.exception("the listener's timer failed, and goes on")

    async def keep_books(self) -> None:
        """Whatever goes wrong here, stations go on being served. It ends with one last round."""
        is_last = False
        while not is_last:
            is_last, pause_s = self._has_stopped, _BOOKKEEPING_S
            try:
                async with asyncio.timeout(_BOOKKEEPING_PATIENCE_S), self._pool.acquire() as db:
                    await self.logbook.write(db, stopping=is_last)
                    await self.commander.save(db)
                    await self.commander.send_queued(db)
            except UNAVAILABLE:
                pause_s = 1
            except Exception:
                log.exception("could not write the state of links and commands")
                pause_s = 1
            if not self._has_stopped:
                await asyncio.sleep(pause_s)

    async def hang_up(self) -> None:
        for connection in list(self.connections):
            connection.finish("stopped")
        deadline_s = time.monotonic() + _SHUTDOWN_S
        while time.monotonic() < deadline_s:
            if not any(each.waiting_frames for each in self.connections):
                break
            await asyncio.sleep(_TICK_S / 2)
        for connection in list(self.connections):
            connection.abort("stopped")
        await asyncio.sleep(0.01)  # for each to learn that it is closed
        self._has_stopped = True
