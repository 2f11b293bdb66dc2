"""A plant's environmental protection tax for a quarter, month by month."""

from collections import Counter
from datetime import datetime

from pydantic import BaseModel, Field

from fluewatch.accounting.monitored.tax import Month, assess, months_of
from fluewatch.judge.reasons import because
from fluewatch.plant.fields import Time
from fluewatch.plant.history import SiteHistory
from fluewatch.plant.periods import bounds, quarter_name
from fluewatch.plant.readings import HOUR
from fluewatch.plant.roles import POLLUTANTS, Pollutant
from fluewatch.reports.hours import ReasonText, Translate, worded
from fluewatch.reports.operation import operation_report
from fluewatch.store.database import Connection
from fluewatch.store.totals import sum_for_tax


class TaxPart(BaseModel):
    limit: float | None
    mass_kg: float | None
    percent_under_limit: float | None
    share_payable: float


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
    parts: list[TaxPart] = Field(
        description="Where the limit changed. The share is theirs, by mass"
    )
    provisional: bool
    rule_set: str
    reasons: list[ReasonText]


class TaxFigures(BaseModel):
    yuan: float | None = Field(description="Null unless every line is known")
    lines: list[TaxLine]


class TaxReport(TaxFigures):
    quarter: str
    restatement: TaxFigures | None = Field(
        description="The tax now, where a closed quarter's changed"
    )


async def tax_report(
    connection: Connection, history: SiteHistory, time: datetime, translate: Translate = str
) -> TaxReport:
    since, until = bounds("quarter", time, history.shown_at(time).zone)
    closed = now = await _figures(connection, history, since, until, translate, restated=False)
    if not all(line.provisional for line in closed.lines):
        now = await _figures(connection, history, since, until, translate, restated=True)

    def amounts(figures: TaxFigures) -> list[tuple[object, ...]]:
        return [(e.month, e.outlet, e.pollutant, e.mass_kg, e.share_payable) for e in figures.lines]

    restatement = now if amounts(now) != amounts(closed) else None
    return TaxReport(quarter=quarter_name(since), restatement=restatement, **dict(closed))


async def _figures(
    connection: Connection,
    history: SiteHistory,
    since: datetime,
    until: datetime,
    translate: Translate,
    *,
    restated: bool,
) -> TaxFigures:
    site, lines = history.shown_at(since), []
    sums = await sum_for_tax(
        connection, site.plant.id, site.plant.timezone, since, until, restated=restated
    )
    for start, month in months_of(sums).items():
        lines += await _lines(
            connection, history, month, *bounds("month", start, site.zone), translate
        )
    amounts = [line.yuan for line in lines if line.yuan is not None]
    return TaxFigures(
        yuan=round(sum(amounts), 2) if 0 < len(amounts) == len(lines) else None, lines=lines
    )


async def _lines(
    connection: Connection,
    history: SiteHistory,
    month: Month,
    since: datetime,
    until: datetime,
    translate: Translate,
) -> list[TaxLine]:
    site, rules = history.shown_at(until - HOUR), history.rules_at(since)
    minutes_off: Counter[tuple[str, str]] = Counter()
    for facility in site.facilities:
        operation = await operation_report(connection, site, facility.id, since, until)
        off = operation.minutes_off - operation.minutes_off_in_start_up
        minutes_off[facility.outlet, facility.pollutant] += off
    monitored = {(o.id, p) for o in site.outlets for p in POLLUTANTS if o.point.analyser(p)}
    assessed, lines = assess(month, site.plant.tax_yuan_per_equivalent, rules.tax), []
    for key in sorted(assessed, key=lambda each: (each[0], POLLUTANTS.index(each[1]))):
        found, tally, off = assessed[key], assessed[key].tally, minutes_off[key]
        is_idle = key in monitored and tally.stopped_hours == tally.hours
        if not (tally.due_hours or tally.accounted_hours or is_idle):
            continue
        parts = [TaxPart(**each._asdict()) for each in found.parts] if len(found.parts) > 1 else []
        reasons = [
            (not found.yuan_per_equivalent, because("tax-no-rate")),
            (found.is_forfeited, because("tax-forfeited")),
            (parts, because("tax-in-parts")),
            (tally.unaccounted_hours, because("tax-incomplete", hours=tally.unaccounted_hours)),
            (
                tally.unjudged_hours and found.share_payable < 1,
                because("tax-unjudged", hours=tally.unjudged_hours),
            ),
            (off, because("tax-treatment-off", minutes=off)),
        ]
        line = {
            "month": since,
            "outlet": key[0],
            "pollutant": key[1],
            "mass_kg": tally.known_kg,
            "parts": parts,
            "provisional": tally.closed_hours < tally.hours,
            "rule_set": rules.name,
            "reasons": worded((reason for holds, reason in reasons if holds), translate),
        }
        lines.append(TaxLine.model_validate(found._asdict() | line))
    return lines
