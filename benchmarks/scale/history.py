"""Ingest and pages on two services that take turns, one with ten times the other's history."""

import asyncio
import statistics
from argparse import Namespace
from collections import defaultdict

from benchmarks.scale.stand import PAGES, WINDOW, Figures, minutes_ago, stand, time_page, verdict
from fluewatch_sim.fleet.load import MINUTE

_PLANTS = 20
_PAGE_READS = 10
_MOST_RATIO = 1.2


async def measure(options: Namespace) -> Figures:
    stations, minutes = options.ingest_stations, options.ingest_minutes
    end = minutes_ago(60 + options.rounds * minutes)
    times_s: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    async with stand() as short, stand() as long:
        stored = []
        for bench, days in ((short, options.history_days), (long, 10 * options.history_days)):
            since = end - days * 1440 * MINUTE
            await bench.register(stations, 0, since)
            await bench.send(_PLANTS, since, days * 1440, window=32)
            await bench.register(_PLANTS, _PLANTS, since)
            await bench.ask("VACUUM ANALYZE")
            stored.append(await bench.ask("SELECT count(*) FROM frames"))
        for number in range(options.rounds):
            for side, bench in enumerate((short, long)):
                await bench.ask("CHECKPOINT")
                rate = await bench.time_ingest(
                    stations, end + number * minutes * MINUTE, minutes, WINDOW
                )
                times_s["1,000 frames"][side].append(1000 / rate)
                await bench.judged()
            for page in PAGES * _PAGE_READS:
                for side, bench in enumerate((short, long)):
                    took_s = await asyncio.to_thread(time_page, bench.service.url + page)
                    times_s[page][side].append(took_s)

    medians_ms = {
        name: [round(1000 * statistics.median(side), 1) for side in sides]
        for name, sides in times_s.items()
    }
    ratios = {name: round(more / less, 2) for name, (less, more) in medians_ms.items()}
    return {
        "stored_frames": stored,
        "median_ms": medians_ms,
        "ratios": ratios,
        "within 20 %": verdict(max(ratios.values()) <= _MOST_RATIO),
    }
