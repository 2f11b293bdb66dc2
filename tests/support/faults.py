"""A seeded run of faults under load, and what it leaves behind. A test and a benchmark share it."""

import asyncio
import random
import time
from contextlib import ExitStack
from datetime import timedelta

import nats

from fluewatch.cluster.connection import FRAME_STREAMS, NATS_UNAVAILABLE
from fluewatch.store.raw import unpack
from fluewatch.toolchain.arguments import Address
from fluewatch_sim.fleet.frames import Frames
from fluewatch_sim.fleet.load import MINUTE, ZONE, Fleet, station_clock
from fluewatch_sim.fleet.registration import plant_id, register
from tests.support.service import TOKEN, Api, eventually

FAULTS = ("ingest node", "writer", "worker", "NATS server", "PostgreSQL", "full disk")
PASSWORD = "123456"
_PATIENCE_S = 240


class Load:
    """One stretch of minutes for each fault, with real-time frames among them.

    Every fifth minute is soon sent again with other values, which must not count. So the results
    depend on each station's frames being stored in their order.
    """

    def __init__(self, stations, plants, minutes_a_fault, seed):
        self.stations, self.plants, self._minutes = stations, plants, minutes_a_fault
        self._frames, self._other_frames = Frames(PASSWORD, seed), Frames(PASSWORD, seed + 1)
        self._now = station_clock()
        hours = -(-len(FAULTS) * minutes_a_fault // 60)
        # So long ago that it is late, whenever it arrives.
        self.since = self._now.replace(minute=0, second=0) - timedelta(hours=hours + 30)
        self.until = self.since + timedelta(hours=hours)

    def frames(self, station, stretch):
        for minute in range(stretch * self._minutes, (stretch + 1) * self._minutes):
            start = self.since + minute * MINUTE
            yield self._frames.minute(station, start)
            if minute % 5 == 4:
                yield self._other_frames.minute(station, start - 3 * MINUTE)
                yield self._frames.realtime(station, self._now + timedelta(seconds=minute // 5))

    def frames_a_stretch(self):
        return self.stations * sum(1 for _ in self.frames(0, 0))

    def as_stored(self):
        return sorted(
            frame.replace(b"PW=123456", b"PW=******")
            for station in range(self.stations)
            for stretch in range(len(FAULTS))
            for frame in self.frames(station, stretch)
        )

    async def register(self, url):
        sizes = {"stations": self.stations, "plants": self.plants}
        await register(url, TOKEN, **sizes, password=PASSWORD, since=self.since)

    def fleet(self, port):
        return Fleet(Address("127.0.0.1", port), self.stations, patience_s=_PATIENCE_S)

    async def results(self, url):
        api, span = Api(url), [each.replace(tzinfo=ZONE) for each in (self.since, self.until)]
        return {
            (plant, path): await api.judged(f"/plants/{plant_id(plant)}/{path}", *span)
            for plant in range(self.plants)
            for path in (
                *("outlets/stack-1/hours", "outlets/stack-1/totals"),
                *("facilities/fgd-1/hours", "units/unit-1/hours"),
            )
        }


async def stored_frames(connection):
    rows = await connection.fetch(
        "SELECT raw_codec, raw FROM timed_frames JOIN stations s ON s.id = station_id"
        " WHERE mn LIKE 'F1EE7%'"
    )
    return sorted(unpack(*row) for row in rows)


async def run_undisturbed(service, load):
    await load.register(service.url)
    async with load.fleet(service.hj212_port) as fleet:
        for stretch in range(len(FAULTS)):
            fleet.give_backlog(lambda station, stretch=stretch: load.frames(station, stretch))
            await fleet.drained()
    return await load.results(service.url)


async def run_with_faults(cluster, load, seed):
    """Returns the longest wait for an acknowledgement during each fault, in the order run."""
    draw, waits_s = random.Random(seed), {}
    await load.register(cluster.url)
    await stations_are_known(cluster, load.stations)
    async with load.fleet(cluster.hj212_port) as fleet:
        for stretch, name in enumerate(draw.sample(FAULTS, len(FAULTS))):
            await fleet.connected()
            fault = await _prepare(name, cluster, draw)
            at = round(draw.uniform(0.2, 0.5) * load.frames_a_stretch())
            fleet.on_acknowledgement = trigger = _Trigger(at, fault.strike)
            fleet.give_backlog(lambda station, stretch=stretch: load.frames(station, stretch))
            await trigger.pulled.wait()
            await fault.meanwhile()
            await fleet.drained()  # with the fault still there
            await fault.mend()
            waits_s[name] = trigger.longest_wait_s
    await cluster.api.settled()
    return waits_s


async def stations_are_known(cluster, count):
    """To each ingest node, and to NATS."""
    version = await cluster.database.ask("SELECT count(*) FROM stations")
    assert version >= count

    async def are_saved():
        saved = [await node.metric("fluewatch_stations_in_snapshot") for node in cluster.ingest]
        return saved == [version] * len(saved)

    await eventually(are_saved)


class _Trigger:
    def __init__(self, at, strike):
        self._left, self._strike = at, strike
        self._last_s = time.monotonic()
        self.longest_wait_s = 0
        self.pulled = asyncio.Event()

    def __call__(self):
        now_s = time.monotonic()
        self.longest_wait_s = max(self.longest_wait_s, now_s - self._last_s)
        self._last_s = now_s
        self._left -= 1
        if not self._left:
            self._strike()
            self.pulled.set()


class _Kill:
    def __init__(self, server):
        self.strike, self.mend = server.kill, server.start

    async def meanwhile(self):
        pass


class _KillDatabase(_Kill):
    """And then both ingest nodes. One starts again with no database, and takes all stations."""

    def __init__(self, cluster):
        self._cluster = cluster

    def strike(self):
        for server in (self._cluster.database, *self._cluster.ingest):
            server.kill()

    async def meanwhile(self):
        node = self._cluster.ingest[0]
        await node.start()
        assert "starting with the stations that NATS holds" in node.program.log

    async def mend(self):
        await self._cluster.database.start()
        await self._cluster.ingest[1].start()


class _FillDisk(_Kill):
    def __init__(self, cluster):
        self._cluster, self._filling = cluster, ExitStack()

    def strike(self):
        self._complaint = self._filling.enter_context(self._cluster.full_disk())

    async def mend(self):
        database = self._cluster.database

        async def has_failed():
            logs = (each.program.log for each in (database, *self._cluster.writers))
            return any(self._complaint in log for log in logs)

        with self._filling:
            await eventually(has_failed)

        async def is_back():
            if not database.is_running:  # it stops if its log has no room
                await database.start()
            return (await self._cluster.api.call("GET", "/healthz"))[0] == 200

        await eventually(is_back)


async def _prepare(name, cluster, draw):
    if name == "PostgreSQL":
        return _KillDatabase(cluster)
    if name == "full disk":
        return _FillDisk(cluster)
    if name == "NATS server":
        backlogs = [stream for stream in FRAME_STREAMS if "BACKLOG" in stream]
        return _Kill(cluster.nats[await _leader_of(cluster, draw.choice(backlogs))])
    if name == "ingest node":
        counts = [await node.metric("fluewatch_connections") for node in cluster.ingest]
        return _Kill(cluster.ingest[counts.index(max(counts))])
    return _Kill(draw.choice(cluster.writers if name == "writer" else cluster.workers))


async def _leader_of(cluster, stream):
    client = await nats.connect(cluster.nats_urls.split(","))

    async def leader():
        try:
            return (await client.jetstream().stream_info(stream)).cluster.leader
        except NATS_UNAVAILABLE:
            return None

    try:
        return int(await eventually(leader))
    finally:
        await client.close()
