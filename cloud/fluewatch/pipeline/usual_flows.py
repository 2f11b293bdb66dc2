"""Keeps each hour judged by the usual flow that the hours before it give."""

from datetime import datetime

import numpy as np

from fluewatch.evaluate.stacks import Stacks
from fluewatch.judge.activity import runs
from fluewatch.judge.series import listed
from fluewatch.judge.stack_flow import USUAL_HOURS, usual_flows
from fluewatch.plant.history import SiteHistory
from fluewatch.plant.readings import HOUR
from fluewatch.store import changes, flow_hours
from fluewatch.store.database import Connection
from fluewatch.store.results import Table


def flow_rows(stacks: Stacks, own_hours: slice) -> Table:
    """An hour for which the meter sent nothing has none."""
    times, rows = stacks.span.hour_starts, []
    for outlet in stacks.site.outlets:
        flow, meter = stacks.gas[outlet.id].flow, outlet.signals.flow or outlet.signals.velocity
        is_read = np.isfinite(stacks.instruments.sent(meter)).sum(axis=1)
        columns = list(zip(times, listed(flow.working), listed(flow.usual), strict=True))
        hours = (hour for hour in range(len(times))[own_hours] if is_read[hour])
        rows += [(stacks.site.plant.id, outlet.id, *columns[hour]) for hour in hours]
    return Table(("plant_id", "outlet_id", "time", "working_m3_per_h", "usual_m3_per_h"), rows)


async def note_outdated_hours(
    connection: Connection, history: SiteHistory, since: datetime
) -> bool:
    """Those whose usual flow has changed since they were judged. Returns whether there are any.

    A working flow does not rest on the usual one, so judging them again ends the matter.
    """
    plant_id, found = history.versions[0].site.plant.id, False
    since = max(since, history.expired_before or since)
    for outlet_id in sorted(history.ids("outlets")):
        if rows := await flow_hours.flow_hours_from(connection, plant_id, outlet_id, since):
            earlier = await flow_hours.working_flows_before(
                connection, plant_id, outlet_id, since, USUAL_HOURS
            )
            times, working, used = zip(*rows, strict=True)
            outdated = ~np.isclose(
                usual_flows(np.array([flow for _, flow in earlier]), np.array(working)),
                used,
                equal_nan=True,
            )
            for first, end in runs(outdated):
                await changes.note_hours(connection, plant_id, times[first], times[end - 1] + HOUR)
                found = True
    return found
