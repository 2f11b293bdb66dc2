"""Leads as an inspector reads them."""

from collections.abc import Mapping
from datetime import datetime, tzinfo
from typing import Any

from pydantic import BaseModel, Field

from fluewatch.judge.leads.coverage import checks_not_made
from fluewatch.judge.leads.evidence import BLANK_HOUR, NAMES, Evidence
from fluewatch.judge.leads.exhibits import CAPTIONS
from fluewatch.judge.leads.joining import LONGEST_PAUSE_HOURS, find_leads
from fluewatch.judge.leads.kinds import KINDS
from fluewatch.judge.leads.naming import chart_data, lead_id, parse_lead_id
from fluewatch.judge.leads.search import HOURS_BEFORE
from fluewatch.judge.phrases import Translate
from fluewatch.plant.history import SiteHistory
from fluewatch.plant.periods import hours_between
from fluewatch.plant.readings import HOUR, HOUR_S, Span
from fluewatch.plant.roles import POLLUTANTS
from fluewatch.plant.rule_set import RuleSet
from fluewatch.store import leads as stored
from fluewatch.store.database import Connection


class SeriesShown(BaseModel):
    name: str
    unit: str
    values: list[float | None]


class ChartShown(SeriesShown):
    start: datetime = Field(description="Of the first value. There is one for each hour")
    compared_with: str | None
    others: list[float | None] | None
    beside: SeriesShown | None = Field(description="The load or the treatment in the same hours")


class LeadShown(BaseModel):
    id: str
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
    rule_set: str = Field(description="Whose thresholds held in its first hour")


class CheckNotMade(BaseModel):
    outlet: str
    kind: str
    needs: str


class LeadsReport(BaseModel):
    leads: list[LeadShown]
    not_checked: list[CheckNotMade]


async def plant_leads(
    connection: Connection,
    history: SiteHistory,
    since: datetime,
    until: datetime,
    translate: Translate = str,
) -> LeadsReport:
    site = history.shown_at(until)
    rows = await stored.load_leads(connection, site.plant.id, since, until)
    span = Span(
        int(since.timestamp()) - HOURS_BEFORE * HOUR_S,
        HOURS_BEFORE + max(hours_between(since, until), 0),
    )
    tables = await stored.load_evidence(connection, site.plant.id, span, BLANK_HOUR)
    evidence = {o.id: Evidence.from_table(tables.get(o.id, BLANK_HOUR[None])) for o in site.outlets}
    return LeadsReport(
        leads=[_shown(row, site.zone, translate) for row in rows],
        not_checked=[c for key, e in evidence.items() for c in _not_checked(key, e, translate)],
    )


async def find_lead(
    connection: Connection, history: SiteHistory, wanted_id: str, translate: Translate = str
) -> LeadShown | None:
    """Later data may have moved its start or renamed it; then it is the one that it became."""
    try:
        outlet_id, since, kind = parse_lead_id(wanted_id)
    except ValueError:
        return None
    site, reach = history.shown_at(since), LONGEST_PAUSE_HOURS * HOUR
    rows = await stored.load_leads(connection, site.plant.id, since, since + reach)
    heirs = [r for r in rows if r["outlet_id"] == outlet_id and kind in (r["kind"], *r["also"])]
    best = min(heirs, key=lambda r: (r["id"] != wanted_id, abs(r["since"] - since)), default=None)
    return _shown(best, site.zone, translate) if best else None


def leads_in(
    evidence: Evidence,
    outlet_id: str,
    start: datetime,
    rules: RuleSet,
    translate: Translate = str,
) -> LeadsReport:
    """Of evidence that is not stored. Times are shown in the zone of its `start`."""
    first_s, zone, shown = int(start.timestamp()), start.tzinfo, []
    for lead in find_leads(evidence, first_s // HOUR_S, rules.leads):
        since, until = (Span(first_s, 0).start + each * HOUR for each in lead.extent)
        row = lead._asdict() | {
            "id": lead_id(outlet_id, since, lead.sign.kind),
            "outlet_id": outlet_id,
            "kind": lead.sign.kind,
            "since": since,
            "until": until,
            "tonnes_by_pollutant": lead.tonnes,
            "chart": chart_data(lead),
            "rule_set": rules.name,
        }
        shown.append(_shown(row, zone, translate))
    return LeadsReport(leads=shown, not_checked=_not_checked(outlet_id, evidence, translate))


def _not_checked(outlet_id: str, evidence: Evidence, translate: Translate) -> list[CheckNotMade]:
    lacking = checks_not_made(evidence).items()
    return [CheckNotMade(outlet=outlet_id, kind=k, needs=translate(what)) for k, what in lacking]


def _shown(row: Mapping[str, Any], zone: tzinfo | None, translate: Translate) -> LeadShown:
    chart, tonnes = row["chart"], row["tonnes_by_pollutant"]
    gas = translate(NAMES[chart["pollutant"]]) if chart["pollutant"] else ""

    def series(data: Mapping[str, Any]) -> SeriesShown:
        name, unit, _ = CAPTIONS[data["caption"]]
        return SeriesShown(name=translate(name).format(gas=gas), unit=unit, values=data["values"])

    compared_with = CAPTIONS[chart["caption"]].compared_with
    return LeadShown(
        id=row["id"],
        outlet=row["outlet_id"],
        kind=row["kind"],
        also=row["also"],
        start=row["since"].astimezone(zone),
        end=row["until"].astimezone(zone),
        hours=row["hours"],
        rule_set=row["rule_set"],
        tonnes_at_stake={each: tonnes[each] for each in POLLUTANTS if each in tonnes},
        chart=ChartShown(
            **dict(series(chart)),
            start=(row["since"] - chart["hours_before"] * HOUR).astimezone(zone),
            compared_with=compared_with and translate(compared_with),
            others=chart["others"],
            beside=chart["beside"] and series(chart["beside"]),
        ),
        **{key: translate(text) for key, text in KINDS[row["kind"]]._asdict().items()},
    )
