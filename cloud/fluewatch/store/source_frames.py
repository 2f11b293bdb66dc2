"""The frames behind a plant's results, as they arrived."""

from datetime import datetime
from typing import NamedTuple

from fluewatch.store import raw
from fluewatch.store.database import Connection
from fluewatch.store.readings import SELECTION, data_time_bounds


class SourceFrame(NamedTuple):
    id: int
    mn: str
    cn: str
    time: datetime
    received_at: datetime
    text: bytes  # with its passwords blanked


async def load_source_frames(
    connection: Connection, plant_id: str, since: datetime, until: datetime
) -> list[SourceFrame]:
    """The minute and hour records of the plant's stations, in order of time and then arrival."""
    stations = await connection.fetch(
        "SELECT id, mn FROM stations JOIN plant_stations ON station_id = id WHERE plant_id = $1",
        plant_id,
    )
    frames = []
    for station_id, mn in stations:
        bounds = await data_time_bounds(connection, station_id, since, until)
        rows = await connection.fetch(
            f"SELECT id, cn, time, received_at, raw_codec, raw {SELECTION}",
            station_id, False, ["2051", "2061"], since, until, *bounds,
        )  # fmt: skip
        frames += [
            SourceFrame(frame_id, mn, cn, time, received_at, raw.unpack(codec, packed))
            for frame_id, cn, time, received_at, codec, packed in rows
        ]
    return sorted(frames, key=lambda frame: (frame.time, frame.id))
