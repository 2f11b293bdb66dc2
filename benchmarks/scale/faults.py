"""Each fault in turn under load. What is left must equal an undisturbed run of a single service."""

import tempfile
from argparse import Namespace
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from benchmarks.scale.stand import Figures, stand, verdict
from tests.support import faults
from tests.support.cluster import Cluster

_PLANTS = 20
_DIFFERENCES_SHOWN = 30
_DISK_MB = 400
_DISK_MB_A_FRAME = 0.005  # with the write-ahead log, and with repeats


async def measure(options: Namespace) -> Figures:
    stations = options.fault_stations
    load = faults.Load(stations, min(_PLANTS, stations), options.fault_minutes, options.seed)
    sent = load.as_stored()
    with tempfile.TemporaryDirectory(prefix="fluewatch-benchmark-") as scratch:
        disk_mb = _DISK_MB + int(len(sent) * _DISK_MB_A_FRAME)
        async with Cluster(Path(scratch), disk_mb) as cluster:
            waits_s = await faults.run_with_faults(cluster, load, options.seed)
            results = await load.results(cluster.url)
            async with cluster.database.connect() as connection:
                stored = await faults.stored_frames(connection)
    async with stand() as bench:
        undisturbed = await faults.run_undisturbed(bench.service, load)
    return {
        "frames_acknowledged": len(sent),
        "frames_stored": len(stored),
        "the full disk was": "a file system" if cluster.has_own_disk else "a limit on file size",
        "longest_pause_s": {fault: round(wait_s, 1) for fault, wait_s in waits_s.items()},
        "each frame stored once, byte for byte": verdict(stored == sent),
        "results as when undisturbed": verdict(results == undisturbed),
        **dict(islice(_differences(results, undisturbed, "differs:"), _DIFFERENCES_SHOWN)),
    }


def _differences(ours: Any, theirs: Any, place: str) -> Iterator[tuple[str, list[str]]]:
    if isinstance(ours, list) and isinstance(theirs, list):
        ours, theirs = dict(enumerate(ours)), dict(enumerate(theirs))
    if isinstance(ours, dict) and isinstance(theirs, dict):
        for key in ours | theirs:
            yield from _differences(ours.get(key), theirs.get(key), f"{place} {key}")
    elif ours != theirs:
        yield place, [str(ours)[:100], str(theirs)[:100]]
