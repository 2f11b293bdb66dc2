"""What alarms are raised from: judged hours, the stations' links, and gateways' logs."""

from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from fluewatch.plant.alarms import Alarm
from fluewatch.store.database import Connection
from fluewatch.store.results import Row, decoded

_IN_RANGE = "plant_id = $1 AND time >= $2 AND time < $3"
_LONGEST_UNNOTICED_GAP = timedelta(minutes=2)  # in the service's own running


class LogLine(NamedTuple):
    mn: str
    time: datetime
    timezone: str
    text: str


class Silence(NamedTuple):
    plant_id: str
    mn: str
    last_heard: datetime | None  # a minute or hour record; heartbeats are not enough
    registered_at: datetime
    interval_minutes: int  # between its records
    offline_since: datetime | None  # so far as the alarms know


async def _hours(
    query: str, connection: Connection, plant_id: str, since: datetime, until: datetime
) -> list[Row]:
    return decoded(await connection.fetch(query, plant_id, since, until))


exceeding_hours = partial(
    _hours,
    'SELECT time, outlet_id, pollutant, corrected, "limit", reasons FROM outlet_hours'
    f" WHERE {_IN_RANGE} AND exceeds",
)
troubled_hours = partial(
    _hours,
    f"""
    SELECT time, facility_id, stretches, reasons, (
        SELECT max(minute_interval) FROM station_settings JOIN plant_stations USING (station_id)
        WHERE plant_id = $1 AND until > $3::timestamptz AT TIME ZONE timezone
    ) AS interval_minutes
    FROM facility_hours WHERE {_IN_RANGE} AND (minutes_off > 0 OR minutes_abnormal > 0)
    """,
)
sustained_departures = partial(
    _hours,
    "SELECT time, facility_id, jsonb_agg(reason ORDER BY quantity) AS reasons FROM departures"
    f" WHERE {_IN_RANGE} AND sustained GROUP BY time, facility_id",
)
implausible_hours = partial(
    _hours,
    "SELECT time, outlet_id, pollutant, measured, estimate, unit FROM plausibility_hours"
    f" WHERE {_IN_RANGE} AND verdict = 'implausible'",
)


async def excusing_entries(connection: Connection, alarm: Alarm) -> list[int | None]:
    """By the review, what takes an exceedance out of the alarm's hours. None is not an entry."""
    rows = await connection.fetch(
        f"SELECT DISTINCT entry_id FROM review_hours WHERE {_IN_RANGE}"
        " AND (outlet_id, pollutant) = ($4, $5) AND exceeds AND state IN ('open', 'accepted')",
        alarm.plant_id, alarm.episode.since, alarm.episode.end,
        alarm.subject.part_id, alarm.subject.pollutant,
    )  # fmt: skip
    return [row["entry_id"] for row in rows]


async def all_leads(connection: Connection, plant_id: str) -> list[Row]:
    records = await connection.fetch(
        "SELECT outlet_id, kind, since, until FROM leads WHERE plant_id = $1", plant_id
    )
    return decoded(records)


async def log_lines(connection: Connection, plant_id: str, since: datetime) -> list[LogLine]:
    """The i21001 texts of its stations, in time order."""
    rows = await connection.fetch(
        """
        SELECT mn, f.data_time AT TIME ZONE s.timezone AS time, s.timezone,
               f.texts[array_position(l.text_codes, 'i21001')]
        FROM frames AS f
        JOIN stations ON stations.id = f.station_id
        JOIN layouts AS l ON l.id = f.layout_id AND 'i21001' = ANY(l.text_codes)
        JOIN station_settings AS s
          ON s.station_id = f.station_id AND f.data_time >= s.since AND f.data_time < s.until
        WHERE f.station_id = ANY(ARRAY(SELECT station_id FROM plant_stations WHERE plant_id = $1))
          AND f.cn = '3020' AND f.data_time >= $3 AND f.data_time AT TIME ZONE s.timezone >= $2
        ORDER BY time, f.id
        """,
        plant_id, since, since.replace(tzinfo=None) - timedelta(days=1),  # wider than any zone
    )  # fmt: skip
    return [LogLine(*row) for row in rows]


async def note_alive(connection: Connection, now: datetime) -> None:
    """The service and its database are up. A gap between two calls shows that they were not."""
    await connection.execute(
        """
        INSERT INTO alarm_uptime AS u VALUES (true, $1, $1) ON CONFLICT (is_the_row) DO UPDATE
        SET alive_at = $1, up_since = CASE WHEN u.alive_at < $2 THEN $1 ELSE u.up_since END
        """,
        now, now - _LONGEST_UNNOTICED_GAP,
    )  # fmt: skip


async def listening_since(connection: Connection, now: datetime) -> datetime | None:
    """Since when stations could have been heard without a break. None if they cannot be now."""
    since: datetime | None = await connection.fetchval(
        """
        SELECT greatest(up_since, min(started_at))
        FROM alarm_uptime, listeners JOIN live_listeners USING (id)
        WHERE alive_at >= $1 GROUP BY up_since
        """,
        now - _LONGEST_UNNOTICED_GAP,
    )
    return since


async def silences(
    connection: Connection,
    heard_before: datetime | None,
    registered_before: datetime,
    plant_id: str | None,
) -> list[Silence]:
    """Stations that are held to be offline, and those silent since `heard_before`, if it is given.

    One that was never heard must also have been registered for long enough.
    """
    rows = await connection.fetch(
        """
        SELECT p.plant_id, s.mn, l.last_record_at, s.registered_at,
               CASE WHEN o.part_id IS NOT NULL OR EXISTS (
                        SELECT FROM frames WHERE station_id = s.id AND cn = '2051'
                        AND data_time > coalesce(l.last_record_at, $1)::timestamp - interval '48 h')
                    THEN (SELECT minute_interval FROM station_settings WHERE station_id = s.id
                          ORDER BY since DESC LIMIT 1)
                    ELSE 60 END,
               o.since
        FROM plant_stations AS p JOIN stations AS s ON s.id = p.station_id
        LEFT JOIN station_links AS l USING (station_id)
        LEFT JOIN alarm_spells AS o ON (o.plant_id, o.kind, o.part_id) = (p.plant_id, 'offline', mn)
                                   AND o.until IS NULL
        WHERE ($2::text IS NULL OR p.plant_id = $2)
          AND (o.part_id IS NOT NULL OR l.last_record_at < $1
               OR l.last_record_at IS NULL AND s.registered_at < $3 AND $1 IS NOT NULL)
        """,
        heard_before, plant_id, registered_before,
    )  # fmt: skip
    return [Silence(*row) for row in rows]
