"""Which plants need attention, and why."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal, get_args

from fluewatch.accounting.monitored.tallies import ratio
from fluewatch.plant.alarms import POLICIES, Kind
from fluewatch.plant.conditions import LETTERS
from fluewatch.plant.readings import HOUR
from fluewatch.plant.roles import POLLUTANTS
from fluewatch.plant.site import Plant
from fluewatch.store.alarms import count_open_alarms
from fluewatch.store.database import Connection
from fluewatch.store.leads import rank_plants
from fluewatch.store.sites import load_some_histories
from fluewatch.store.summaries import Summary, load_summaries, plants_without_summary

# The gravest comes first. No standard ranks them, or gives the figures below.
Concern = Literal[
    "exceeding-now", "off-now", "exceeded", "was-off", "over-permit", "offline", "unjudged",
    "leads", "overdue", "abnormal", "near-permit", "transmission", "alarms",
]  # fmt: skip
CONCERNS: tuple[Concern, ...] = get_args(Concern)
NEAR_PERMIT_PERCENT = 90
LOW_TRANSMISSION_PERCENT = 95
LEAD_DAYS = 30
_MANY_UNKNOWN_HOURS = 3  # of the last 24
_STALE_AFTER = 2 * HOUR
_UNKNOWN = {LETTERS["unknown"], LETTERS["none"]}
_NEVER = datetime.fromisoformat("2000-01-01T00:00Z")


@dataclass
class Standing:
    summary: Summary
    ongoing: set[Kind] = field(default_factory=set)
    open_alarms: int = 0
    overdue_alarms: int = 0
    leads: int = 0
    lead_tonnes: float | None = None
    concerns: list[Concern] = field(default_factory=list)

    @property
    def transmission_percent(self) -> float | None:
        return ratio(self.summary.valid_hours, self.summary.due_hours, 100)

    @property
    def rank(self) -> tuple[object, ...]:
        """The gravest concerns decide, then how long the plant was at fault."""
        summary = self.summary
        return (
            [*map(CONCERNS.index, self.concerns), len(CONCERNS)],
            -60 * summary.exceeding_hours - summary.minutes_off,
            -(self.lead_tonnes or 0),
            summary.plant_id,
        )


async def load_standings(
    connection: Connection, plant_ids: Sequence[str] | None, now: datetime, *, with_leads: bool
) -> list[Standing]:
    """The most urgent comes first. None asks for every plant."""
    summaries = await load_summaries(connection, plant_ids)
    if new_ids := await plants_without_summary(connection, plant_ids):
        histories = await load_some_histories(connection, new_ids)
        summaries += [_not_yet_judged(each.shown_at(now).plant) for each in histories.values()]
    standings = {each.plant_id: Standing(each) for each in summaries}
    asked = None if plant_ids is None else list(plant_ids)
    for alarms in await count_open_alarms(connection, now, asked):
        is_shown = with_leads or not POLICIES[alarms.kind].is_confidential
        if is_shown and (standing := standings.get(alarms.plant_id)):
            standing.open_alarms += alarms.alarms
            standing.overdue_alarms += alarms.overdue
            if alarms.ongoing:
                standing.ongoing.add(alarms.kind)
    since = now - timedelta(days=LEAD_DAYS)
    for found in await rank_plants(connection, since, now, asked) if with_leads else ():
        if standing := standings.get(found.plant_id):
            standing.leads, standing.lead_tonnes = found.leads, found.tonnes
    for standing in standings.values():
        standing.concerns = concerns_of(standing, now)
    return sorted(standings.values(), key=lambda each: each.rank)


def concerns_of(standing: Standing, now: datetime) -> list[Concern]:
    summary, ongoing = standing.summary, standing.ongoing
    permit_percent, transmission = summary.permit_percent or 0, standing.transmission_percent
    is_exceeding, is_off = "exceedance" in ongoing, "treatment-off" in ongoing
    # An unknown plant must not pass for a clean one. One hour alone may be awaiting its record.
    is_unknown = (
        summary.judged_until < now - _STALE_AFTER
        or set(summary.hours[-2:]) <= _UNKNOWN
        or summary.hours.count(LETTERS["unknown"]) >= _MANY_UNKNOWN_HOURS
    )
    holds: dict[Concern, object] = {
        "exceeding-now": is_exceeding,
        "off-now": is_off,
        "exceeded": summary.exceeding_hours and not is_exceeding,
        "was-off": summary.minutes_off and not is_off,
        "over-permit": permit_percent > 100,
        "offline": "offline" in ongoing,
        "unjudged": is_unknown and "offline" not in ongoing,
        "leads": standing.leads,
        "overdue": standing.overdue_alarms,
        "abnormal": summary.minutes_abnormal or "treatment-abnormal" in ongoing,
        "near-permit": NEAR_PERMIT_PERCENT <= permit_percent <= 100,
        "transmission": transmission is not None and transmission < LOW_TRANSMISSION_PERCENT,
        "alarms": standing.open_alarms,
    }
    return [concern for concern, is_so in holds.items() if is_so]


def count_concerns(standings: Sequence[Standing]) -> Counter[Concern]:
    return Counter(concern for each in standings for concern in each.concerns)


def _not_yet_judged(plant: Plant) -> Summary:
    return Summary(
        plant_id=plant.id,
        judged_until=_NEVER,
        name=plant.name,
        region=plant.region,
        simulated=plant.simulated,
        hours=24 * LETTERS["none"],
        exceeding_hours=0,
        minutes_off=0,
        minutes_abnormal=0,
        due_hours=0,
        valid_hours=0,
        year_kg=[None for _ in POLLUTANTS],
        unaccounted_hours=0,
        permit_percent=None,
        permit_pollutant=None,
    )
