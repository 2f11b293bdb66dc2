"""Plays a scenario to the real service, and compares its database with the gateway's card."""

import asyncio
from collections import Counter
from datetime import datetime, timedelta

from fluewatch.toolchain.arguments import Address
from fluewatch_gateway.tools.card_export import lines_from_card
from fluewatch_sim.acceptance import assess
from fluewatch_sim.field import Field
from fluewatch_sim.rig import CARD_FILE, Run, run_rig
from fluewatch_sim.staircases import Staircases
from tests.support.reference import PW
from tests.support.rig import START
from tests.support.service import Api
from tests.support.sites import CHINA

_STORED = """
    SELECT data_time, sum(cardinality(texts)) AS flags
    FROM frames JOIN stations ON stations.id = station_id WHERE mn = $1 AND cn = '2051' GROUP BY 1
"""


async def endure(service, mn, scenario, minutes, directory):
    """The outcome and the report, having proved that each finished minute is stored once."""
    await Api(service.url).add_station(mn)
    field = Field(Staircases(scenario.test_signals), scenario, START, CHINA, minutes)
    run = Run(field, [Address("127.0.0.1", service.hj212_port)], mn, PW, directory=directory)
    outcome = await asyncio.to_thread(run_rig, run)
    report = assess(field, outcome.seen)

    times = [time_s for lane, time_s in outcome.journalled if lane == 0]
    finished = [datetime(2000, 1, 1) + timedelta(seconds=each) for each in times]
    assert len(set(finished)) == len(finished)
    async with service.database() as database:
        stored = {row["data_time"]: row["flags"] for row in await database.fetch(_STORED, mn)}
    # Each channel has one flag, so more would be a double and fewer a loss.
    assert {stored.get(each) for each in finished} == {scenario.test_signals}
    rows = list(lines_from_card(directory / CARD_FILE, "minute", 0, 2**32))[1:]
    assert Counter(datetime.fromisoformat(each.split(",")[1]) for each in rows) == stored
    assert (report.completeness.missing, report.completeness.conflicting_frames) == (0, 0)
    assert outcome.stops == {"power": sum(each.count for each in scenario.faults)}
    assert not any("failed" in line for line in outcome.seen.log)
    assert max(each.largest_error_percent for each in report.channels) < 0.2
    return outcome, report
