"""Acknowledged ingest over TCP, against the database's own pace with the same rows and indexes."""

import statistics
import time
from argparse import Namespace
from collections import defaultdict
from collections.abc import Awaitable, Callable
from datetime import datetime

import asyncpg

from benchmarks.scale.stand import Figures, Stand, minutes_ago, stand, verdict
from fluewatch.store.frame_rows import COLUMNS
from fluewatch_sim.fleet.load import MINUTE

_BATCH_ROWS = 500  # as the service's
_SINGLE_ROWS = 2000
_NAMES = ", ".join(COLUMNS)
_TWINS = ("copied_records", "copied_bytes", "inserted")


async def measure(options: Namespace) -> Figures:
    stations, minutes = options.ingest_stations, options.ingest_minutes
    rates: dict[str, list[float]] = defaultdict(list)
    cpu_us: dict[str, list[float]] = defaultdict(list)
    since = minutes_ago(60 + 2 * (options.rounds + 1) * minutes)
    async with stand() as bench, bench.service.database() as database:
        await bench.register(stations, 0, since)
        for table in _TWINS:
            await database.execute(f"CREATE TABLE {table} (LIKE frames INCLUDING ALL)")
            await database.execute(
                "SELECT create_hypertable($1::text::regclass, 'data_time',"
                " chunk_time_interval => interval '7 days', create_default_indexes => false)",
                table,
            )
        await bench.send(stations, since, 1, window=1)  # fills the caches
        since += MINUTE
        for _ in range(options.rounds):
            await database.execute("CHECKPOINT")
            before = bench.cpu_s()
            rates["ingest"].append(await bench.time_ingest(stations, since, minutes))
            for name, cpu_s in bench.cpu_s().items():
                cpu_us[name].append(1e6 * (cpu_s - before[name]) / (stations * minutes))
            for name, rate in (await _time_the_database(database, since)).items():
                rates[name].append(rate)
            since += minutes * MINUTE
        rates["ingest_while_judging"] = await _time_with_plants(bench, options, since)
        sent = stations * (1 + 2 * options.rounds * minutes)
        assert await database.fetchval("SELECT count(*) FROM frames") == sent

    median = {name: round(statistics.median(each)) for name, each in rates.items()}
    ratios = {
        f"{ours} / {theirs}": round(median[ours] / median[theirs], 2)
        for ours in ("ingest", "ingest_while_judging")
        for theirs in ("copy_of_records", "copy_of_bytes", "insert_and_commit_each")
    }
    return {
        "frames_per_s": median,
        "ingest_rounds_per_s": [round(rate) for rate in rates["ingest"]],
        "ingest_cpu_us_a_frame": {k: round(statistics.median(v), 1) for k, v in cpu_us.items()},
        "ratios": ratios,
        "half of COPY from records": verdict(ratios["ingest / copy_of_records"] >= 0.5),
        "half of COPY from its own bytes": verdict(ratios["ingest / copy_of_bytes"] >= 0.5),
    }


async def _time_with_plants(bench: Stand, options: Namespace, since: datetime) -> list[float]:
    stations, minutes = options.ingest_stations, options.ingest_minutes
    await bench.register(stations, min(options.plants, stations), since)
    return [
        await bench.time_ingest(stations, since + number * minutes * MINUTE, minutes)
        for number in range(options.rounds)
    ]


async def _time_the_database(database: asyncpg.Connection, since: datetime) -> dict[str, float]:
    """With the rows that ingest has just stored, in their order. Each batch is a commit."""
    selection = f"SELECT {_NAMES} FROM frames WHERE data_time >= $1 ORDER BY id"
    records = [tuple(row) for row in await database.fetch(selection, since)]
    batches = [records[at : at + _BATCH_ROWS] for at in range(0, len(records), _BATCH_ROWS)]
    encoded = [await _encoded(database, batch) for batch in batches]
    columns = list(COLUMNS)
    places = ", ".join(f"${number + 1}" for number in range(len(columns)))
    insert = await database.prepare(f"INSERT INTO inserted ({_NAMES}) VALUES ({places})")

    async def rate(rows: int, loads: list, write: Callable[..., Awaitable[object]]) -> float:
        await database.execute("CHECKPOINT")
        began_s = time.perf_counter()
        for load in loads:
            await write(load)
        return rows / (time.perf_counter() - began_s)

    def copy_records(batch: list[tuple]) -> Awaitable[object]:
        return database.copy_records_to_table("copied_records", records=batch, columns=columns)

    def copy_bytes(data: memoryview) -> Awaitable[object]:
        return database.copy_to_table("copied_bytes", source=data, columns=columns, format="binary")

    singles = records[:_SINGLE_ROWS]
    return {
        "copy_of_records": await rate(len(records), batches, copy_records),
        "copy_of_bytes": await rate(len(records), encoded, copy_bytes),
        "insert_and_commit_each": await rate(len(singles), singles, lambda row: insert.fetch(*row)),
    }


async def _encoded(database: asyncpg.Connection, batch: list[tuple]) -> memoryview:
    data = bytearray()

    async def collect(piece: bytes) -> None:
        data.extend(piece)

    async with database.transaction():
        await database.execute(
            f"CREATE TEMP TABLE batch ON COMMIT DROP AS SELECT {_NAMES} FROM frames WITH NO DATA"
        )
        await database.copy_records_to_table("batch", records=batch)
        await database.copy_from_table("batch", output=collect, format="binary")
    return memoryview(data)
