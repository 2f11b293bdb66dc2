"""How quickly alarms were acknowledged, answered and closed."""

from collections.abc import Sequence
from datetime import datetime

from pydantic import BaseModel, Field

from fluewatch.plant.alarms import KINDS, Kind
from fluewatch.store import alarm_lists
from fluewatch.store.database import Connection
from fluewatch.store.results import Row


class Wait(BaseModel):
    """From the raising to the first such step, among the alarms that have had one."""

    alarms: int
    median_s: float | None
    p90_s: float | None = Field(description="Nine in ten took no longer")
    longest_s: float | None


class Responses(BaseModel):
    alarms: int
    unanswered: int = Field(description="They wait for the plant, and may be in none of the times")
    ever_overdue: int
    acknowledge: Wait
    answer: Wait
    close: Wait


class ResponseTimes(Responses):
    by_kind: dict[Kind, Responses]
    by_plant: dict[str, Responses]


async def response_times(
    connection: Connection,
    plant_ids: Sequence[str] | None,
    since: datetime,
    until: datetime,
    now: datetime,
) -> ResponseTimes:
    rows = await alarm_lists.response_times(connection, plant_ids, since, until, now)
    (whole,) = (row for row in rows if row["kind"] is None and row["plant_id"] is None)
    by_kind = {row["kind"]: _responses(row) for row in rows if row["kind"]}
    return ResponseTimes(
        **dict(_responses(whole)),
        by_kind={kind: by_kind[kind] for kind in KINDS if kind in by_kind},
        by_plant={row["plant_id"]: _responses(row) for row in rows if row["plant_id"]},
    )


def _responses(row: Row) -> Responses:
    def wait(name: str) -> Wait:
        median, p90, longest = row[f"{name}_s"] or (None, None, None)
        return Wait(alarms=row[f"{name}_count"], median_s=median, p90_s=p90, longest_s=longest)

    counts = {name: row[name] for name in ("alarms", "unanswered", "ever_overdue")}
    return Responses(
        **counts, acknowledge=wait("acknowledge"), answer=wait("answer"), close=wait("close")
    )
