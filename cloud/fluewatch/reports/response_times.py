"""How quickly alarms were acknowledged, answered and closed."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from pydantic import BaseModel, Field

from fluewatch.plant.alarms import KINDS, Kind
from fluewatch.plant.readings import Indexes, Numbers
from fluewatch.store import alarm_lists
from fluewatch.store.database import Connection
from fluewatch.store.recent_handling import Handling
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


def with_the_slowest_plants(handling: Handling, most_plants: int) -> ResponseTimes:
    """As `response_times`, but `by_plant` has only those most often overdue, the worst first."""
    overdue = np.bincount(handling.plant[handling.was_overdue], minlength=len(handling.plant_ids))
    worst = sorted((-n, handling.plant_ids[at], at) for at, n in enumerate(overdue.tolist()) if n)
    by_kind = {
        kind: _of_some(handling, np.flatnonzero(handling.kind == number))
        for number, kind in enumerate(alarm_lists.KINDS_TO_ANSWER)
    }
    return ResponseTimes(
        **dict(_of_some(handling, slice(None))),
        by_kind={kind: each for kind, each in by_kind.items() if each.alarms},
        by_plant={
            plant_id: _of_some(handling, np.flatnonzero(handling.plant == number))
            for _, plant_id, number in worst[:most_plants]
        },
    )


def _of_some(handling: Handling, which: Indexes | slice) -> Responses:
    acknowledge, answer, close = (_wait(waits_s[which]) for waits_s in handling.waits_s)
    is_unanswered = handling.is_unanswered[which]
    return Responses(
        alarms=len(is_unanswered),
        unanswered=int(np.count_nonzero(is_unanswered)),
        ever_overdue=int(np.count_nonzero(handling.was_overdue[which])),
        acknowledge=acknowledge,
        answer=answer,
        close=close,
    )


def _wait(waits_s: Numbers) -> Wait:
    known = np.sort(waits_s[~np.isnan(waits_s)])
    median, p90, longest = (
        known[-(-len(known) * tenths // 10) - 1] if len(known) else None for tenths in (5, 9, 10)
    )
    return Wait(alarms=len(known), median_s=median, p90_s=p90, longest_s=longest)


def _responses(row: Row) -> Responses:
    def wait(name: str) -> Wait:
        median, p90, longest = row[f"{name}_s"] or (None, None, None)
        return Wait(alarms=row[f"{name}_count"], median_s=median, p90_s=p90, longest_s=longest)

    counts = {name: row[name] for name in ("alarms", "unanswered", "ever_overdue")}
    return Responses(
        **counts, acknowledge=wait("acknowledge"), answer=wait("answer"), close=wait("close")
    )
