"""When each of a plant's recurring duties was last done, and when it is next due."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Literal, get_args

from pydantic import BaseModel, Field

from fluewatch.judge.calibration import has_failed
from fluewatch.plant.entries import Assay, Calibration, Inspection, Maintenance, Parameter
from fluewatch.plant.fields import Time
from fluewatch.plant.history import SiteHistory
from fluewatch.plant.rule_set import RuleSet
from fluewatch.plant.site import Outlet, Site
from fluewatch.store.database import Connection
from fluewatch.store.entries import latest_entries

# The guide asks for patrols (9.3) and assays (C.1), but gives no intervals. These are ours.
_PATROL_EVERY = timedelta(days=7)
_ASSAY_EVERY = timedelta(days=31)

_Ledger = Literal["calibrations", "inspections", "maintenance", "assays"]
_Due = tuple[_Ledger, str, str | None, datetime | None, datetime]


class Duty(BaseModel):
    ledger: _Ledger
    subject: str = Field(description="An outlet, a unit, some equipment, or the plant")
    parameter: str | None
    last_done: Time | None
    due: Time = Field(description="A failed calibration is due again at once")
    overdue: bool


class Duties(BaseModel):
    duties: list[Duty] = Field(description="The earliest due comes first")


async def load_duties(connection: Connection, history: SiteHistory, now: datetime) -> Duties:
    """One that was never done counts from the start of monitoring."""
    site, rules = history.shown_at(now), history.rules_at(now)
    plant_id, start = site.plant.id, history.versions[0].site.monitored_from
    checks = await latest_entries(connection, plant_id, Calibration, ("outlet", "parameter"))
    found = list(_calibrations(site, rules, [each.body for each in checks], start))

    inspections = await latest_entries(connection, plant_id, Inspection, ("kind",))
    patrol = next((each.body.time for each in inspections if each.body.kind == "patrol"), None)
    found.append(("inspections", plant_id, None, patrol, (patrol or start) + _PATROL_EVERY))

    for entry in await latest_entries(connection, plant_id, Maintenance, ("equipment",)):
        if (work := entry.body).next_due:
            found.append(("maintenance", work.equipment, None, work.time, work.next_due))

    assays = [each.body for each in await latest_entries(connection, plant_id, Assay, ("unit",))]
    for unit in site.units:
        last = max((each.time for each in assays if each.unit in (None, unit.id)), default=None)
        fuels = [unit.signals.fuel_flow, *unit.signals.feeders]
        if last or any(each and each.unit != "m3/h" for each in fuels):  # gas needs no assay
            found.append(("assays", unit.id, None, last, (last or start) + _ASSAY_EVERY))

    return Duties(
        duties=[
            Duty(
                ledger=ledger,
                subject=subject,
                parameter=parameter,
                last_done=last and last.astimezone(site.zone),
                due=due.astimezone(site.zone),
                overdue=due < now,
            )
            for ledger, subject, parameter, last, due in sorted(found, key=lambda each: each[-1])
        ]
    )


def _calibrations(
    site: Site, rules: RuleSet, latest: list[Calibration], start: datetime
) -> Iterator[_Due]:
    by_analyser = {(each.outlet, each.parameter): each for each in latest}
    for outlet in site.outlets:
        for parameter in analysers_of(outlet):
            drift = getattr(rules.calibration, parameter, rules.calibration.gas)
            interval = timedelta(days=drift.interval_days)
            if check := by_analyser.get((outlet.id, parameter)):
                due = check.time if has_failed(check, rules) else check.time + interval
                yield "calibrations", outlet.id, parameter, check.time, due
            else:
                yield "calibrations", outlet.id, parameter, None, start + interval


def analysers_of(outlet: Outlet) -> list[Parameter]:
    point = outlet.point
    listed = (point.so2, point.analyser("nox"), point.dust, point.o2, point.has_flow)
    return [name for name, is_listed in zip(get_args(Parameter), listed, strict=True) if is_listed]
