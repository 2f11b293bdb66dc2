"""Leads as an inspector reads them."""

from collections.abc import Iterator
from datetime import datetime

from pydantic import BaseModel

from fluewatch.evaluate.evaluation import Evaluation
from fluewatch.evaluate.evidence import Extras, gather
from fluewatch.judge.leads.kinds import KINDS
from fluewatch.judge.leads.search import Lead, checks_not_made, find_leads
from fluewatch.judge.series import listed
from fluewatch.plant.readings import HOUR
from fluewatch.plant.site import Outlet

_HOURS_BEFORE, _HOURS_AFTER = 72, 24


class ChartShown(BaseModel):
    name: str
    unit: str
    start: datetime  # of the first value; there is one for each hour
    values: list[float | None]
    compared_with: str | None
    others: list[float | None] | None


class LeadShown(BaseModel):
    outlet: str
    kind: str
    title: str
    also: list[str]
    start: datetime
    end: datetime
    hours: int
    tonnes_at_stake: dict[str, float | None]
    innocent_explanations: str
    check_on_site: str
    chart: ChartShown


class CheckNotMade(BaseModel):
    outlet: str
    kind: str
    needs: str


class LeadsReport(BaseModel):
    leads: list[LeadShown]
    not_checked: list[CheckNotMade]


def outlet_leads(evaluation: Evaluation, outlet: Outlet, extras: Extras) -> LeadsReport:
    evidence = gather(evaluation, outlet, extras)
    lacking = checks_not_made(evidence).items()
    return LeadsReport(
        leads=list(_shown(evaluation, outlet, find_leads(evidence))),
        not_checked=[CheckNotMade(outlet=outlet.id, kind=k, needs=what) for k, what in lacking],
    )


def _shown(evaluation: Evaluation, outlet: Outlet, leads: list[Lead]) -> Iterator[LeadShown]:
    origin = evaluation.span.hour_starts[0]

    def time(index: int) -> datetime:
        return (origin + index * HOUR).astimezone(evaluation.site.zone)

    for lead in leads:
        (first, end), chart = lead.extent, lead.sign.chart
        around = slice(max(first - _HOURS_BEFORE, 0), end + _HOURS_AFTER)
        yield LeadShown(
            outlet=outlet.id,
            kind=lead.sign.kind,
            also=sorted(lead.also),
            start=time(first),
            end=time(end),
            hours=int(lead.hours.sum()),
            tonnes_at_stake={str(name): tonnes for name, tonnes in lead.tonnes.items()},
            chart=ChartShown(
                name=chart.name,
                unit=chart.unit,
                start=time(around.start),
                values=listed(chart.values[around]),
                compared_with=chart.compared_with or None,
                others=None if chart.others is None else listed(chart.others[around]),
            ),
            **KINDS[lead.sign.kind]._asdict(),
        )
