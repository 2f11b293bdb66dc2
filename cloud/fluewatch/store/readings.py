"""Reads frames back. Parts and re-sends are merged by code and suffix; the first arrival counts."""

import asyncio
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from asyncpg import Record

from fluewatch.plant.readings import Average, PlantReadings, Source
from fluewatch.store.database import Connection
from fluewatch.store.frames import REALTIME_COMMANDS

Period = Literal["realtime", "minute", "hour", "day"]

_COMMANDS: dict[Period, tuple[str, ...]] = {
    "realtime": REALTIME_COMMANDS,
    "minute": ("2051",),
    "hour": ("2061",),
    "day": ("2031", "2041"),
}
_LONGEST_MINUTE_INTERVAL = timedelta(minutes=30)

# The bounds on data_time are a little wide; they let the index and the chunks be used.
_SELECTION = """
    FROM timed_frames
    WHERE station_id = $1 AND realtime = $2 AND cn = ANY($3)
      AND time >= $4 AND time < $5 AND data_time >= $6 AND data_time < $7
"""


@dataclass
class Reading:
    time: datetime  # in the station's zone
    interval_s: int
    st: str
    code: str
    values: dict[str, float | str | None] = field(default_factory=dict)  # by suffix


class Page(NamedTuple):
    readings: list[Reading]
    next_data_time: datetime | None


async def find_station_id(connection: Connection, mn: str) -> int | None:
    station_id: int | None = await connection.fetchval("SELECT id FROM stations WHERE mn = $1", mn)
    return station_id


async def load_page(
    connection: Connection,
    station_id: int,
    period: Period,
    since: datetime,
    until: datetime,
    *,
    first_data_time: datetime | None,
    most_data_times: int,
) -> Page:
    """A page holds whole DataTimes, so that no record is divided between two."""
    low, high = await _data_time_bounds(connection, station_id, since, until)
    selection = (station_id, period == "realtime", _COMMANDS[period], since, until)
    low = max(low, first_data_time or low)
    next_data_time = await connection.fetchval(
        f"SELECT DISTINCT data_time {_SELECTION} ORDER BY data_time OFFSET $8 LIMIT 1",
        *selection, low, high, most_data_times,
    )  # fmt: skip
    readings = await _load(connection, (*selection, low, next_data_time or high), lambda *_: True)
    return Page(sorted(readings, key=lambda each: (each.time, each.st)), next_data_time)


async def load_plant_readings(
    connection: Connection, sources: set[Source], since: datetime, until: datetime
) -> PlantReadings:
    """The minute and hour means of these sources that bear on [since, until)."""
    found = PlantReadings()
    since -= _LONGEST_MINUTE_INTERVAL
    for mn in {source.mn for source in sources}:
        station_id = await find_station_id(connection, mn)
        if station_id is None:
            continue
        codes = {source.code for source in sources if source.mn == mn}

        def is_wanted(code: str, suffix: str, codes: set[str] = codes) -> bool:
            return code in codes and suffix in ("Avg", "Flag")

        bounds = await _data_time_bounds(connection, station_id, since, until)
        for commands, averages in (
            (_COMMANDS["minute"], found.minutes),
            (_COMMANDS["hour"], found.hours),
        ):
            selection = (station_id, False, commands, since, until, *bounds)
            for reading in await _load(connection, selection, is_wanted):
                average = _average(reading)
                for source in (
                    Source(mn, reading.st, reading.code),
                    Source(mn, None, reading.code),
                ):
                    if source in sources:
                        averages.setdefault(source, []).append(average)
    return found


def _average(reading: Reading) -> Average:
    mean, flag = reading.values.get("Avg"), reading.values.get("Flag")
    return Average(
        int(reading.time.timestamp()),
        reading.interval_s,
        mean if isinstance(mean, float) else None,
        flag if isinstance(flag, str) else None,
    )


async def _data_time_bounds(
    connection: Connection, station_id: int, since: datetime, until: datetime
) -> tuple[datetime, datetime]:
    [(low, high)] = await connection.fetch(
        """
        SELECT min($2::timestamptz AT TIME ZONE timezone) - interval '1 hour',
               max($3::timestamptz AT TIME ZONE timezone) + interval '1 hour'
        FROM station_settings WHERE station_id = $1
        """,
        station_id, since, until,
    )  # fmt: skip
    return low, high


async def _load(
    connection: Connection, selection: tuple[object, ...], is_wanted: Callable[[str, str], bool]
) -> list[Reading]:
    frames = await connection.fetch(
        "SELECT data_time, st, time, timezone, interval_s, layout_id, numbers, texts"
        f" {_SELECTION} ORDER BY id",
        *selection,
    )
    if not frames:
        return []
    layouts = await connection.fetch(
        "SELECT id, number_codes || text_codes, number_suffixes || text_suffixes FROM layouts"
        " WHERE id = ANY($1)",
        list({frame["layout_id"] for frame in frames}),
    )
    wanted_by_layout = {
        layout_id: [
            (index, code, suffix)
            for index, (code, suffix) in enumerate(zip(codes, suffixes, strict=True))
            if is_wanted(code, suffix)
        ]
        for layout_id, codes, suffixes in layouts
    }
    return await asyncio.to_thread(_merge, frames, wanted_by_layout)


def _merge(
    frames: Iterable[Record], wanted_by_layout: dict[int, list[tuple[int, str, str]]]
) -> list[Reading]:
    merged: dict[tuple[datetime, str, str], Reading] = {}
    for data_time, st, time, timezone, interval_s, layout_id, numbers, texts in frames:
        local_time = time.astimezone(ZoneInfo(timezone))
        values = numbers + texts
        for index, code, suffix in wanted_by_layout[layout_id]:
            key = (data_time, st, code)
            if key not in merged:
                merged[key] = Reading(local_time, interval_s, st, code)
            merged[key].values.setdefault(suffix, values[index])
    return list(merged.values())
