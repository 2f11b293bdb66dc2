"""Stores an imported table's rows as frames, so that they are judged like any others."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from fluewatch.plant.readings import HOUR, HOUR_S, hour_of
from fluewatch.store.database import Connection
from fluewatch.store.errors import StoreError
from fluewatch.store.frames import NewFrame, write_frames

IMPORTED = "imported"  # among a frame's deviations


class ImportedRecord(NamedTuple):
    mn: str
    st: str
    start: datetime
    readings: dict[str, dict[str, float | str | None]]


async def store_records(
    connection: Connection, records: Sequence[ImportedRecord], interval_s: int
) -> int:
    """All or none. An hour for which the station sent any of these codes is left as it is.

    Returns how many were not left out. Raises StoreError.
    """
    frames, now, times = [], datetime.now(UTC), [each.start for each in records]
    for mn in sorted({each.mn for each in records}):
        settings = await connection.fetch(
            "SELECT id, timezone, minute_interval, data_time_names,"
            " since AT TIME ZONE timezone <= $3"
            " AND until AT TIME ZONE timezone > $2 AS applies"
            " FROM stations JOIN station_settings ON station_id = id WHERE mn = $1",
            mn, min(times), max(times),
        )  # fmt: skip
        applying = {row[:4] for row in settings if row["applies"]}
        (station_id, timezone, minutes, data_time_names), *others = applying
        if others or interval_s not in (HOUR_S, 60 * minutes):
            raise StoreError(
                f"station {mn} should have one time zone, one data_time_names and, for minutes, "
                f"a minute_interval of {interval_s // 60} throughout the table's time"
            )
        codes = list({code.lower() for each in records if each.mn == mn for code in each.readings})
        sent = await connection.fetch(
            "SELECT DISTINCT date_trunc('hour', time, 'UTC')"
            " FROM timed_frames JOIN layouts ON layouts.id = layout_id"
            " WHERE station_id = $1 AND cn IN ('2051', '2061') AND $4 <> ALL(deviations)"
            " AND time >= $2 AND time < $3 AND EXISTS (SELECT FROM unnest(number_codes) AS sent"
            " LEFT JOIN jsonb_each_text(aliases) ON lower(key) = lower(sent)"
            " WHERE lower(sent) = ANY($5) OR lower(value) = ANY($5))",
            station_id, hour_of(min(times)), hour_of(max(times)) + HOUR, IMPORTED, codes,
        )  # fmt: skip
        sent_hours = {row[0] for row in sent}
        cn = "2061" if interval_s == HOUR_S else "2051"
        for each in records:
            if each.mn == mn and hour_of(each.start) not in sent_hours:
                data_time = each.start.astimezone(ZoneInfo(timezone)).replace(tzinfo=None)
                if data_time_names == "end":
                    data_time += timedelta(seconds=interval_s)
                text = _as_text(data_time, each).encode()
                origin = (station_id, each.st, cn, data_time, now, 2025)
                frames.append(NewFrame(*origin, each.readings, [IMPORTED], text, text))
    await write_frames(connection, frames)
    return len(frames)


def _as_text(data_time: datetime, record: ImportedRecord) -> str:
    groups = (
        ",".join(f"{code}-{suffix}={value}" for suffix, value in values.items())
        for code, values in record.readings.items()
    )
    return ";".join([f"{IMPORTED} DataTime={data_time:%Y%m%d%H%M%S}", *groups])
