"""A plant's environmental protection tax for a quarter, month by month."""

from datetime import datetime

from pydantic import BaseModel, Field

from fluewatch.accounting.monitored.tallies import PollutantTally
from fluewatch.accounting.monitored.tax import assess
from fluewatch.judge.reasons import because
from fluewatch.plant.fields import Time
from fluewatch.plant.history import SiteHistory
from fluewatch.plant.periods import bounds, quarter_name
from fluewatch.plant.readings import HOUR
from fluewatch.plant.roles import POLLUTANTS, Pollutant
from fluewatch.reports.hours import ReasonText, Translate, worded
from fluewatch.reports.operation import operation_report
from fluewatch.reports.totals import Scope, load_tallies
from fluewatch.store.database import Connection


class TaxLine(BaseModel):
    month: Time
    outlet: str
    pollutant: Pollutant
    mass_kg: float | None
    kg_per_equivalent: float
    equivalents: float | None
    yuan_per_equivalent: float | None
    percent_under_limit: float | None = Field(description="Of the month's corrected mean")
    share_payable: float
    yuan: float | None = Field(description="mass / kg per equivalent x rate x share")
    provisional: bool
    rule_set: str
    reasons: list[ReasonText]


class TaxReport(BaseModel):
    quarter: str
    yuan: float | None = Field(description="Null unless every line is known")
    lines: list[TaxLine]


async def tax_report(
    connection: Connection, history: SiteHistory, time: datetime, translate: Translate = str
) -> TaxReport:
    month, until = bounds("quarter", time, history.shown_at(time).zone)
    name, lines = quarter_name(month), []
    while month < until:
        _, following = bounds("month", month, month.tzinfo or history.shown_at(time).zone)
        lines += await _month(connection, history, month, following, translate)
        month = following
    amounts = [line.yuan for line in lines if line.yuan is not None]
    yuan = round(sum(amounts), 2) if 0 < len(amounts) == len(lines) else None
    return TaxReport(quarter=name, yuan=yuan, lines=lines)


async def _month(
    connection: Connection,
    history: SiteHistory,
    since: datetime,
    until: datetime,
    translate: Translate,
) -> list[TaxLine]:
    site, rules = history.shown_at(until - HOUR), history.rules_at(since)
    tallies: dict[tuple[str, Pollutant], PollutantTally] = {}
    for outlet_id in sorted(history.ids("outlets")):
        scope = Scope({site.plant.id: history}, outlet_id)
        of_outlet = await load_tallies(connection, scope, since, until)
        tallies |= {(outlet_id, pollutant): of_outlet.of(pollutant) for pollutant in POLLUTANTS}
    minutes_off = dict.fromkeys(tallies, 0)
    for facility in site.facilities:
        operation = await operation_report(connection, site, facility.id, since, until)
        off = operation.minutes_off - operation.minutes_off_in_start_up
        minutes_off[facility.outlet, facility.pollutant] += off
    any_exceeded = any(tally.exceeding_hours for tally in tallies.values())

    lines = []
    for (outlet_id, pollutant), tally in tallies.items():
        if not (tally.due_hours or tally.accounted_hours):
            continue
        is_forfeited = any_exceeded if rules.tax.any_exceedance_forfeits else tally.exceeding_hours
        is_forfeited = is_forfeited or bool(tally.untreated_kg)
        rate = site.plant.tax_yuan_per_equivalent.of(pollutant)
        rate = rate or rules.tax.yuan_per_equivalent.of(pollutant)
        kg_per_equivalent = rules.tax.kg_per_equivalent.of(pollutant)
        assert kg_per_equivalent  # a rule set cannot remove the built-in one's
        assessment = assess(
            tally,
            kg_per_equivalent=kg_per_equivalent,
            yuan_per_equivalent=rate,
            is_forfeited=bool(is_forfeited),
            boundary_qualifies=rules.tax.boundary_qualifies,
        )
        off = minutes_off[outlet_id, pollutant]
        reasons = [
            (not rate, because("tax-no-rate")),
            (is_forfeited, because("tax-forfeited")),
            (tally.unaccounted_hours, because("tax-incomplete", hours=tally.unaccounted_hours)),
            (
                tally.unjudged_hours and assessment.share_payable < 1,
                because("tax-unjudged", hours=tally.unjudged_hours),
            ),
            (off, because("tax-treatment-off", minutes=off)),
        ]
        lines.append(
            TaxLine(
                month=since,
                outlet=outlet_id,
                pollutant=pollutant,
                mass_kg=tally.known_kg,
                kg_per_equivalent=kg_per_equivalent,
                yuan_per_equivalent=rate,
                provisional=tally.closed_hours < tally.hours,
                rule_set=rules.name,
                reasons=worded((reason for holds, reason in reasons if holds), translate),
                **assessment._asdict(),
            )
        )
    return lines
