"""Many stations that send live data, and then all reconnect with a backlog."""

import asyncio
import statistics
import sys
import time
from argparse import Namespace
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from benchmarks.scale.stand import (
    FRAMES,
    Figures,
    Stand,
    backlog,
    median_ms,
    minutes_ago,
    stand,
    verdict,
)
from fluewatch_sim.fleet.load import MINUTE, Fleet, percentile

_EVERY_S = 30
_SAMPLE_S = 2
_SAMPLES_A_PROGRESS_LINE = 50
_RECONNECT_WITHIN_S = 5
_MOST_MB = 1000
_GROWTH_NOISE = 1.02  # what the allocator adds and takes


async def measure(options: Namespace) -> Figures:
    since = minutes_ago(90 + options.backlog)  # so that each plant has judged hours
    async with stand() as bench:
        await bench.register(options.stations, min(options.plants, options.stations), since)
        async with Fleet(bench.address, options.stations, resend_s=120) as fleet:
            await fleet.connected()
            with bench.reading_pages() as usual_pages_s:
                async with _sampling(bench) as usual_memory:
                    await fleet.send_live(FRAMES, _EVERY_S, options.seconds)
                    await fleet.drained()
            usual_s = list(fleet.tally.live_delays_s)
            figures = {
                "connected": _connected(usual_s, usual_pages_s, usual_memory, options.seconds)
            }
            if not options.backlog:
                return figures

            with bench.reading_pages() as pages_s:
                async with _sampling(bench) as memory:
                    fleet.reconnect_within_s = _RECONNECT_WITHIN_S
                    fleet.hang_up()
                    fleet.give_backlog(lambda station: backlog(station, since, options.backlog))
                    began_s = time.perf_counter()
                    await fleet.connected()
                    reconnect_s = time.perf_counter() - began_s
                    live = asyncio.create_task(fleet.send_live(FRAMES, _EVERY_S, 86_400))
                    while fleet.tally.backlog_frames < options.stations * options.backlog:  # noqa: ASYNC110
                        await asyncio.sleep(0.1)
                    took_s = time.perf_counter() - began_s
                    live.cancel()
                    await fleet.drained()
        stored = await bench.ask(
            "SELECT count(*) FROM frames WHERE data_time < $1", since + options.backlog * MINUTE
        )

    delays_s = fleet.tally.live_delays_s[len(usual_s) :]
    live_ratios = {
        name: round(percentile(delays_s, percent) / percentile(usual_s, percent), 2)
        for name, percent in (("median", 50), ("p99", 99))
    }
    page_ratios = {
        p: round(median_ms(pages_s[p]) / median_ms(usual_pages_s[p]), 2) for p in pages_s
    }
    peak_mb = round(max(sum(sample.values()) for sample in memory))
    figures["storm"] = {
        "backlog_frames": stored,
        "reconnect_s": round(reconnect_s, 1),
        "frames_per_s": round(stored / took_s),
        "live_ms": _delays_ms(delays_s),
        "live_over_usual": live_ratios,
        "pages_ms": {page: median_ms(times_s) for page, times_s in pages_s.items()},
        "pages_over_usual": page_ratios,
        "peak_mb": peak_mb,
        "service_peak_mb": round(max(sample["service"] for sample in memory)),
        "nothing lost": verdict(stored == options.stations * options.backlog),
        "live within twice, at the median": verdict(live_ratios["median"] <= 2),
        "live within twice, at the 99th percentile": verdict(live_ratios["p99"] <= 2),
        "pages within twice": verdict(max(page_ratios.values()) <= 2),
        "under 1 GB": verdict(peak_mb < _MOST_MB),
    }
    return figures


def _connected(
    delays_s: Sequence[float],
    pages_s: dict[str, list[float]],
    memory: list[dict[str, float]],
    duration_s: int,
) -> Figures:
    """Growth compares the last sixth of the run with the second, when the caches have filled."""
    sixth = max(len(memory) // 6, 1)
    sixths = {
        name: [
            round(statistics.median(sample[name] for sample in memory[at : at + sixth]))
            for at in range(0, min(6 * sixth, len(memory)), sixth)
        ]
        for name in memory[0]
    }
    own = [a + b for a, b in zip(sixths["service"], sixths["worker"], strict=True)]
    peak_mb = round(max(sum(sample.values()) for sample in memory))
    figures = {
        "frames": len(delays_s),
        "live_ms": _delays_ms(delays_s),
        "pages_ms": {page: median_ms(times_s) for page, times_s in pages_s.items()},
        "mb_in_each_sixth": sixths,
        "peak_mb": peak_mb,
        "99 % within 250 ms": verdict(percentile(delays_s, 99) <= 0.25),
        "under 1 GB": verdict(peak_mb < _MOST_MB),
    }
    if duration_s >= 1800:
        figures["no growth"] = verdict(own[-1] <= own[1] * _GROWTH_NOISE)
    return figures


def _delays_ms(delays_s: Sequence[float]) -> dict[str, float]:
    percents = {"median": 50, "p99": 99, "max": 100}
    return {name: round(1000 * percentile(delays_s, each), 1) for name, each in percents.items()}


@asynccontextmanager
async def _sampling(bench: Stand) -> AsyncIterator[list[dict[str, float]]]:
    samples: list[dict[str, float]] = []

    async def sample() -> None:
        while True:
            samples.append(await asyncio.to_thread(bench.memory_mb))
            if len(samples) % _SAMPLES_A_PROGRESS_LINE == 0:
                sizes = ", ".join(f"{name} {mb:.0f} MB" for name, mb in samples[-1].items())
                print(f"{time.strftime('%X')} {sizes}", file=sys.stderr, flush=True)
            await asyncio.sleep(_SAMPLE_S)

    sampling = asyncio.create_task(sample())
    try:
        yield samples
    finally:
        sampling.cancel()
