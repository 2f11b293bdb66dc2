"""What the printed reports read of one plant's stored hours and frames."""

from collections.abc import Sequence
from datetime import datetime

from fluewatch.plant.periods import Period
from fluewatch.plant.site import Part
from fluewatch.store.database import Connection
from fluewatch.store.imports import IMPORTED
from fluewatch.store.readings import SELECTION, data_time_bounds, find_station_id
from fluewatch.store.results import Row, decoded, plant_by_plant

_OF_OUTLET = "plant_id = $1 AND outlet_id = $2 AND time >= $3 AND time < $4"
# The pollutants of an hour share its gas, unless a manual result gave one of them its own.
_GAS_HOURS = f"""
    SELECT time, bool_and(stopped) AS stopped, bool_or(due) AS due,
           max(flow_m3_per_h) AS flow, max(o2_percent) AS o2, max(temperature_c) AS temperature,
           max(moisture_percent) AS moisture, max(load_percent) AS load
    FROM outlet_hours WHERE {_OF_OUTLET} GROUP BY time
"""
_GAS_SUMS = ", ".join(
    f"count({name}) FILTER (WHERE NOT stopped) AS {name}_hours,"
    f" coalesce(sum({name}) FILTER (WHERE NOT stopped), 0) AS {name}_sum"
    for name in ("o2", "temperature", "moisture", "load")
)


async def load_hours_of_record(
    connection: Connection, plant_id: str, outlet_id: str, since: datetime, until: datetime
) -> list[Row]:
    """A row for each hour and pollutant. A closed quarter's are as closed, with no source."""
    query = f"""
        SELECT r.*, (SELECT source FROM outlet_hours
                     WHERE closing_id IS NULL AND (plant_id, time, outlet_id, pollutant)
                         = (r.plant_id, r.time, r.outlet_id, r.pollutant)) AS source
        FROM hours_of_record AS r WHERE {_OF_OUTLET} ORDER BY time
    """
    return decoded(await connection.fetch(query, plant_id, outlet_id, since, until))


async def load_gas_hours(
    connection: Connection, plant_id: str, outlet_id: str, since: datetime, until: datetime
) -> list[Row]:
    return decoded(await connection.fetch(_GAS_HOURS, plant_id, outlet_id, since, until))


async def sum_gas_by_day(
    connection: Connection,
    plant_id: str,
    outlet_id: str,
    since: datetime,
    until: datetime,
    zone: str,
) -> list[Row]:
    records = await connection.fetch(
        f"""
        SELECT date_trunc('day', time AT TIME ZONE $5) AS start, count(*) AS hours,
               count(*) FILTER (WHERE stopped) AS stopped_hours,
               count(flow) AS flow_hours, coalesce(sum(flow), 0) AS volume_m3,
               count(*) FILTER (WHERE due AND flow IS NULL) AS flowless_hours, {_GAS_SUMS}
        FROM ({_GAS_HOURS}) AS hours GROUP BY 1
        """,
        plant_id, outlet_id, since, until, zone,
    )  # fmt: skip
    return decoded(records)


async def load_versions_judged(
    connection: Connection,
    part: Part,
    plant_ids: Sequence[str],
    part_id: str | None,
    since: datetime,
    until: datetime,
) -> list[Row]:
    """The site versions and rule sets of the hours as they stand now, closed or not."""
    records = await connection.fetch(
        f"""
        SELECT DISTINCT plant_id AS plant, site_version, rule_set
        FROM {plant_by_plant(f"{part}_hours")} WHERE $2::text IS NULL OR {part}_id = $2
        """,
        plant_ids, part_id, since, until,
    )  # fmt: skip
    return decoded(records)


async def count_sustained_hours(
    connection: Connection,
    plant_id: str,
    facility_id: str,
    since: datetime,
    until: datetime,
    *,
    zone: str,
    by: Period,
) -> dict[float, int]:
    """Those on the dirty side of a baseline for long enough, by their period's first timestamp."""
    records = await connection.fetch(
        """
        SELECT date_trunc($6, time, $5), count(DISTINCT time) FROM departures
        WHERE plant_id = $1 AND facility_id = $2 AND time >= $3 AND time < $4 AND sustained
        GROUP BY 1
        """,
        plant_id, facility_id, since, until, zone, by,
    )  # fmt: skip
    return {start.timestamp(): hours for start, hours in records}


async def count_station_frames(
    connection: Connection, mn: str, since: datetime, until: datetime
) -> Row:
    """Its minute and hour records: how many, how many deviate from HJ 212, and in which ways."""
    station_id = await find_station_id(connection, mn) or 0
    bounds = await data_time_bounds(connection, station_id, since, until)
    records = await connection.fetch(
        f"SELECT cn, deviations, count(*) {SELECTION} GROUP BY 1, 2",
        station_id, False, ["2051", "2061"], since, until, *bounds,
    )  # fmt: skip
    sent = [each for each in records if IMPORTED not in each["deviations"]]
    return {
        "minute_frames": sum(count for cn, _, count in sent if cn == "2051"),
        "hour_frames": sum(count for cn, _, count in sent if cn == "2061"),
        "imported": sum(each["count"] for each in records) - sum(each["count"] for each in sent),
        "deviating": sum(count for _, deviations, count in sent if deviations),
        "deviations": sorted({name for each in sent for name in each["deviations"]}),
    }
