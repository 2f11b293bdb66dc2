"""Proposes a baseline efficiency from an outlet's stored hours."""

from datetime import datetime

import numpy as np
from pydantic import BaseModel, Field

from fluewatch.judge.leads.evidence import BLANK_HOUR, Evidence
from fluewatch.judge.plausibility.baseline_efficiency import baseline_points
from fluewatch.plant.bases import EfficiencyPoint
from fluewatch.plant.periods import hours_between
from fluewatch.plant.readings import Span
from fluewatch.plant.roles import Pollutant
from fluewatch.store import leads as stored
from fluewatch.store.database import Connection


class Proposal(BaseModel):
    points: list[EfficiencyPoint]
    hours: list[int] = Field(description="Behind each point")
    hours_in_leads: int = Field(description="Left out, so that a suspected fraud is not frozen")


async def propose_baseline(
    connection: Connection,
    plant_id: str,
    outlet_id: str,
    pollutant: Pollutant,
    since: datetime,
    until: datetime,
) -> Proposal:
    """Raises ValueError."""
    span = Span(int(since.timestamp()), max(hours_between(since, until), 0))
    tables = await stored.load_evidence(connection, plant_id, span, BLANK_HOUR)
    evidence = Evidence.from_table(tables.get(outlet_id, np.tile(BLANK_HOUR, (span.hours, 1))))
    in_leads = np.zeros(span.hours, dtype=bool)
    for lead in await stored.load_leads(connection, plant_id, since, until):
        if lead["outlet_id"] == outlet_id and pollutant in lead["tonnes_by_pollutant"]:
            in_leads |= span.minutes_within(lead["since"], lead["until"])[:, 0]
    own = evidence.pollutants[pollutant]
    usable = evidence.steady & ~own.disturbed & ~in_leads
    figures = (100 * evidence.load_share, own.coal_kg, evidence.kg(pollutant))
    points = baseline_points(*(each[usable] for each in figures))
    return Proposal(
        points=[EfficiencyPoint(load_percent=p[0], efficiency_percent=p[1]) for p in points],
        hours=[each.hours for each in points],
        hours_in_leads=int(in_leads.sum()),
    )
