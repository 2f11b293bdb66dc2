"""How the alarms of the last days were handled, as columns of numbers that stay in memory.

Each reading asks the database only for the alarms that changed since the last, so it is both
current and quick.
"""

import asyncio
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from fluewatch.plant.readings import Indexes, Mask, Numbers
from fluewatch.store.alarm_lists import COUNTS_IN_RESPONSE_TIMES, KINDS_TO_ANSWER, UNANSWERED
from fluewatch.store.database import Connection

# The oldest transaction still open, so that one which commits late is not missed.
_MARK = "SELECT pg_snapshot_xmin(pg_current_snapshot()), pg_postmaster_start_time()"
_SELECT = f"""
    SELECT plant_id, id, array_position($1::text[], kind) - 1, date_part('epoch', raised_at),
           {COUNTS_IN_RESPONSE_TIMES}, {UNANSWERED},
           CASE WHEN was_overdue THEN 0 ELSE date_part('epoch', due_at) END,
           date_part('epoch', acknowledged_at - raised_at),
           date_part('epoch', answered_at - raised_at), date_part('epoch', closed_at - raised_at)
    FROM alarms WHERE kind = ANY($1) AND
"""


class Handling(NamedTuple):
    """An entry for each alarm that needed an answer."""

    plant_ids: list[str]
    plant: Indexes  # into the above
    kind: Indexes  # into KINDS_TO_ANSWER
    is_unanswered: Mask
    was_overdue: Mask
    waits_s: Numbers  # a row each to acknowledge, answer and close; NaN without that step


class RecentHandling:
    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        self._plant_numbers: dict[str, int] = {}
        self._columns: Numbers = np.empty((10, 0))
        self._since_s = 0.0
        self._mark = 0
        self._server: datetime | None = None

    async def load(
        self,
        connection: Connection,
        plant_ids: Sequence[str] | None,
        since: datetime,
        now: datetime,
    ) -> Handling:
        """Of those raised from `since` until now."""
        async with self._lock:
            await self._refresh(connection, since)
        numbers = self._plant_numbers
        is_asked = np.full(len(numbers), plant_ids is None)
        is_asked[[numbers[each] for each in plant_ids or () if each in numbers]] = True
        plant, _id, kind, raised_s, counts, unanswered, overdue_s = self._columns[:7]
        chosen = is_asked[plant.astype(int)] & (counts > 0) & (raised_s < now.timestamp())
        return Handling(
            list(numbers),
            plant[chosen].astype(int),
            kind[chosen].astype(int),
            unanswered[chosen] > 0,
            overdue_s[chosen] <= now.timestamp(),
            self._columns[7:].compress(chosen, axis=1),
        )

    async def _refresh(self, connection: Connection, since: datetime) -> None:
        [(mark, server)] = await connection.fetch(_MARK)
        # After a failover or a restore, the database may have lost what was read from it.
        if server != self._server or since.timestamp() < self._since_s:
            rows = await connection.fetch(_SELECT + "raised_at >= $2", KINDS_TO_ANSWER, since)
            kept = self._columns[:, :0]
        else:
            # Closed above, or a plan for any mark would take a third of all alarms for changed.
            changed = "changed_in >= $2 AND changed_in < pg_snapshot_xmax(pg_current_snapshot())"
            rows = await connection.fetch(_SELECT + changed, KINDS_TO_ANSWER, self._mark)
            kept = self._columns
        numbers, since_s = self._plant_numbers, since.timestamp()
        fresh = np.array(
            [(numbers.setdefault(row[0], len(numbers)), *row[1:]) for row in rows], dtype=float
        ).reshape(-1, len(kept))
        stays = (kept[3] >= since_s) & ~np.isin(kept[1], fresh[:, 1])
        self._columns = np.hstack((kept.compress(stays, axis=1), fresh[fresh[:, 3] >= since_s].T))
        self._since_s, self._mark, self._server = since_s, mark, server
