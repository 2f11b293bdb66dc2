"""Records that a station owes. Times here are DataTimes, since history is asked for by those."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from fluewatch.store.database import Connection

REFILLED_COMMANDS = ("2051", "2061")
_FILLING_LOCK = 212_005


class Record(NamedTuple):
    station_id: int
    st: str
    cn: str
    data_time: datetime


class Gap(NamedTuple):
    station_id: int
    st: str
    cn: str
    first_time: datetime
    last_time: datetime
    lacks_part: bool = False
    attempts: int = 0


class Stamp(NamedTuple):
    st: str
    cn: str
    data_time: datetime
    interval_s: int


async def add_partial_records(connection: Connection, records: Sequence[Record]) -> None:
    await connection.execute(
        """
        INSERT INTO station_gaps (station_id, st, cn, first_time, last_time, lacks_part, due_at)
        SELECT r.*, r.time, true, now() + interval '1 minute'
        FROM unnest($1::int[], $2::text[], $3::text[], $4::timestamp[]) AS r (id, st, cn, time)
        ON CONFLICT DO NOTHING
        """,
        *zip(*records, strict=True),
    )
