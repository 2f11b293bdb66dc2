"""The disk that a minute frame takes, with its raw bytes and its index, against its wire size."""

from argparse import Namespace

from benchmarks.scale.stand import PASSWORD, Figures, minutes_ago, stand, verdict
from fluewatch.store.compaction import compact_old_indexes
from fluewatch_sim.fleet.frames import MOST_CODES, Frames

_STATIONS = 20
_MINUTES = 2000  # enough for each station to fill many pages of the index
_CODES = (MOST_CODES, 11, 8, 4)
_APART_MINUTES = 21 * 24 * 60  # so that no two sizes share a chunk


async def measure(_options: Namespace) -> Figures:
    figures: Figures = {}
    frames = _STATIONS * _MINUTES
    async with stand() as bench:
        assert await bench.ask("SHOW timescaledb.license") == "apache"
        await bench.register(_STATIONS, 0, minutes_ago(0))
        for number, codes in enumerate(_CODES, 1):
            before = await bench.ask("SELECT hypertable_size('frames')")
            since, load = minutes_ago(number * _APART_MINUTES), Frames(PASSWORD, codes=codes)
            wire_bytes = await bench.send(_STATIONS, since, _MINUTES, window=8, frames=load)
            await bench.ask("VACUUM frames")  # adds the maps that autovacuum would
            fresh_bytes = await bench.ask("SELECT hypertable_size('frames')") - before
            async with bench.service.database() as database:
                await compact_old_indexes(database)
            disk_bytes = await bench.ask("SELECT hypertable_size('frames')") - before
            figures[f"{4 * codes + 1} fields"] = {
                "wire_bytes": round(wire_bytes / frames),
                "disk_bytes_in_its_own_week": round(fresh_bytes / frames),
                "disk_bytes": round(disk_bytes / frames),
                "ratio": round(disk_bytes / wire_bytes, 2),
                "no more than on the wire": verdict(disk_bytes <= wire_bytes),
            }
        assert await bench.ask("SELECT count(*) FROM frames") == frames * len(_CODES)
    return figures
