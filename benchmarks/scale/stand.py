"""A real service on a database of its own, and the instruments that watch it."""

import asyncio
import multiprocessing
import statistics
import tempfile
import time
import urllib.request
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from datetime import datetime
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil

from fluewatch.toolchain.arguments import Address
from fluewatch_sim.fleet.frames import Frames, mn_of
from fluewatch_sim.fleet.load import MINUTE, Fleet, station_clock
from fluewatch_sim.fleet.registration import plant_id, register
from tests.support.service import TOKEN, Api, Service

PASSWORD = "123456"
FRAMES = Frames(PASSWORD)
PAGES = (
    "/",
    f"/plants/{plant_id(0)}",
    f"/api/v1/stations/{mn_of(0)}/readings?period=minute&limit=60",
)

WINDOW = 16  # frames that a station sends ahead of their replies

Figures = dict[str, Any]


def minutes_ago(minutes: int) -> datetime:
    return station_clock().replace(second=0) - minutes * MINUTE


def verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


class Stand:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.address = Address("127.0.0.1", service.hj212_port)

    async def register(self, stations: int, plants: int, since: datetime) -> None:
        await register(
            self.service.url,
            TOKEN,
            stations=stations,
            plants=plants,
            password=PASSWORD,
            since=since,
        )
        await self.judged()

    async def judged(self) -> None:
        while (await Api(self.service.url).call("GET", "/healthz"))[1]["pending"] != 0:  # noqa: ASYNC110
            await asyncio.sleep(0.5)

    async def ask(self, query: str, *values: object) -> Any:
        async with self.service.database() as database:
            return await database.fetchval(query, *values)

    async def send(
        self, stations: int, since: datetime, minutes: int, *, window: int, frames: Frames = FRAMES
    ) -> int:
        """Makes the frames as it goes. Returns the bytes that were sent."""
        async with Fleet(self.address, stations, window=window) as fleet:
            fleet.give_backlog(lambda n: backlog(n, since, minutes, frames))
            await fleet.drained()
        return fleet.tally.wire_bytes

    async def time_ingest(
        self, stations: int, since: datetime, minutes: int, window: int, frames: Frames = FRAMES
    ) -> float:
        """Frames a second. They are made beforehand."""
        loads = [list(backlog(station, since, minutes, frames)) for station in range(stations)]
        async with Fleet(self.address, stations, window=window) as fleet:
            await fleet.connected()
            began_s = time.perf_counter()
            fleet.give_backlog(loads.__getitem__)
            await fleet.drained()
            return stations * minutes / (time.perf_counter() - began_s)

    def processes(self) -> dict[str, list[psutil.Process]]:
        service = psutil.Process(self.service.program.process.pid)
        postmaster = psutil.Process(self.service.postmaster_pid)
        return {
            "service": [service],
            "worker": [each for each in service.children() if each != postmaster],
            "postgres": [postmaster, *postmaster.children()],
        }

    def memory_mb(self) -> dict[str, float]:
        """Proportional set sizes, in which shared memory counts once."""
        return {
            name: sum(_each(group, lambda process: process.memory_full_info().pss)) / 1e6
            for name, group in self.processes().items()
        }

    def cpu_s(self) -> dict[str, float]:
        return {
            name: sum(_each(group, lambda process: sum(process.cpu_times()[:4])))
            for name, group in self.processes().items()
        }

    @contextmanager
    def reading_pages(self) -> Iterator[dict[str, list[float]]]:
        """Each page's times are there on leaving. A busy fleet cannot slow another process."""
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        reader = context.Process(target=_read_pages, args=(self.service.url, theirs), daemon=True)
        reader.start()
        times_s: dict[str, list[float]] = {}
        try:
            ours.recv()
            yield times_s
            ours.send("stop")
            times_s |= ours.recv()
        finally:
            reader.kill()


def _each(processes: Iterable[psutil.Process], measure: Any) -> Iterator[float]:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            yield measure(process)


def backlog(
    station: int, since: datetime, minutes: int, frames: Frames = FRAMES
) -> Iterator[bytes]:
    return (frames.minute(station, since + minute * MINUTE) for minute in range(minutes))


def time_page(url: str) -> float:
    request = urllib.request.Request(url, headers={"Authorization": f"Bearer {TOKEN}"})
    began_s = time.perf_counter()
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
        reply.read()
        assert reply.url == url, f"sent on to {reply.url}"
    return time.perf_counter() - began_s


def _read_pages(url: str, parent: Connection) -> None:
    times_s: dict[str, list[float]] = {page: [] for page in PAGES}
    for page in PAGES:
        time_page(url + page)  # its template is compiled at first use
    parent.send("ready")
    while True:
        for page in PAGES:
            times_s[page].append(time_page(url + page))
            time.sleep(0.3)
        if parent.poll():
            parent.send(times_s)
            return


def median_ms(times_s: Iterable[float]) -> float:
    return round(1000 * statistics.median(times_s), 1)


@asynccontextmanager
async def stand() -> AsyncIterator[Stand]:
    with (
        tempfile.TemporaryDirectory(prefix="fluewatch-benchmark-") as scratch,
        Service(Path(scratch)) as service,
    ):
        ready = Stand(service)
        assert await ready.ask("SELECT current_setting('fsync')") == "on"
        yield ready
