"""Brings a plant's leads up to date from its stored evidence, from the first hour that changed."""

import asyncio
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import cache

import numpy as np

from fluewatch.judge.leads.evidence import BLANK_HOUR, Evidence, Sign
from fluewatch.judge.leads.expectation import CURVES_SHAPE, DAY_HOURS, OLDEST_HOURS
from fluewatch.judge.leads.joining import CHART_HOURS_BEFORE, LONGEST_PAUSE_HOURS, Lead, join
from fluewatch.judge.leads.naming import chart_data, lead_id
from fluewatch.judge.leads.search import (
    HOURS_BEFORE,
    WEEK_HOURS,
    Searched,
    first_hour_borne_on,
    search,
)
from fluewatch.plant.history import SiteHistory
from fluewatch.plant.readings import HOUR_S, Mask, Numbers, Span
from fluewatch.plant.rule_set import RuleSet
from fluewatch.store import leads as stored
from fluewatch.store.database import Connection
from fluewatch.store.leads import SearchedDay
from fluewatch.store.results import Table

_DAY_COLUMNS = ("plant_id", "outlet_id", "day", "curves", "signs")
_LEAD_COLUMNS = (
    "plant_id", "id", "outlet_id", "kind", "also", "since", "until", "hours", "tonnes",
    "tonnes_by_pollutant", "chart", "rule_set",
)  # fmt: skip
_MOST_HOURS_AT_ONCE = 52 * WEEK_HOURS
_BITS = 1 << np.arange(DAY_HOURS)


async def renew_leads(
    connection: Connection, history: SiteHistory, since: datetime, judged_until: datetime
) -> None:
    """A long history goes a year at a time, which bounds the memory and changes nothing."""
    first, end = _hour(max(since, history.versions[0].site.applies_from)), _hour(judged_until)
    for changed in range(first, end, _MOST_HOURS_AT_ONCE):
        await _renew(connection, history, changed, min(changed + _MOST_HOURS_AT_ONCE, end))


async def _renew(connection: Connection, history: SiteHistory, changed: int, end: int) -> None:
    """Hours are counted from the start of Unix time here, as the search's weeks are."""
    plant_id = history.versions[0].site.plant.id
    searched_from = rejoined_from = first_hour_borne_on(changed)
    extents = await stored.load_extents(connection, plant_id)
    for since, until in sorted(extents, key=lambda each: each[1], reverse=True):
        if _hour(until) + LONGEST_PAUSE_HOURS >= rejoined_from:  # so it may go on, or be joined
            rejoined_from = min(rejoined_from, _hour(since))
    first = min(
        changed // DAY_HOURS * DAY_HOURS - OLDEST_HOURS,
        searched_from - HOURS_BEFORE,
        rejoined_from - CHART_HOURS_BEFORE,
    )
    first -= first % WEEK_HOURS
    span = Span(first * HOUR_S, end - first)
    tables = await stored.load_evidence(connection, plant_id, span, BLANK_HOUR)
    earlier = await stored.load_searched_days(connection, plant_id, span)
    days, leads = await asyncio.to_thread(
        _search_outlets, history, tables, earlier, first, changed - first, rejoined_from - first
    )
    await stored.replace_from(connection, plant_id, "searched_days", _time(searched_from), days)
    await stored.replace_from(connection, plant_id, "leads", _time(rejoined_from), leads)


def _search_outlets(
    history: SiteHistory,
    tables: Mapping[str, Numbers],
    earlier: Sequence[SearchedDay],
    origin: int,
    changed: int,
    rejoined_from: int,
) -> tuple[Table, Table]:
    """The last two count from the `origin`, which is the tables' first hour."""

    @cache
    def rules_on(day: int) -> RuleSet:
        return history.rules_at(_time(origin + day * DAY_HOURS))

    plant_id = history.versions[0].site.plant.id
    evidence = {outlet_id: Evidence.from_table(table) for outlet_id, table in tables.items()}
    days: list[tuple[object, ...]] = []
    leads: list[tuple[object, ...]] = []
    for outlet_id, table in tables.items():
        others = [
            other.pollutants[pollutant].as_read
            for other_id, other in evidence.items()
            for pollutant in other.monitored
            if other_id != outlet_id
        ]
        before = _unpacked([each for each in earlier if each.outlet_id == outlet_id], len(table))
        found, usual = search(table, others, lambda day: rules_on(day).leads, before, changed)
        days += [
            (plant_id, outlet_id, _time(origin + day * DAY_HOURS), *packed)
            for day, *packed in _packed(found, first_hour_borne_on(changed) // DAY_HOURS)
        ]
        is_open = np.arange(len(table)) >= rejoined_from
        signs = {sign: hours & is_open for sign, hours in found.signs.items()}
        leads += [
            (plant_id, *_row(lead, outlet_id, origin), rules_on(lead.extent[0] // DAY_HOURS).name)
            for lead in join(signs, evidence[outlet_id], usual)
        ]
    return Table(_DAY_COLUMNS, days), Table(_LEAD_COLUMNS, leads)


def _row(lead: Lead, outlet_id: str, origin: int) -> tuple[object, ...]:
    since, until = (_time(origin + each) for each in lead.extent)
    known = [each for each in lead.tonnes.values() if each is not None]
    return (
        lead_id(outlet_id, since, lead.sign.kind),
        outlet_id,
        lead.sign.kind,
        lead.also,
        since,
        until,
        lead.hours,
        round(sum(known), 3) if known else None,
        json.dumps(lead.tonnes),
        json.dumps(chart_data(lead)),
    )


def _packed(found: Searched, first_day: int) -> Iterator[tuple[int, list[float], str]]:
    """A day with neither a curve nor a sign is left out."""
    for day in range(first_day, len(found.curves)):
        own = {sign: hours[day * DAY_HOURS :][:DAY_HOURS] for sign, hours in found.signs.items()}
        signs = [[*s, int(own[s] @ _BITS[: len(own[s])])] for s in sorted(own) if own[s].any()]
        if signs or np.isfinite(found.curves[day]).any():
            yield day, found.curves[day].ravel().tolist(), json.dumps(signs)


def _unpacked(days: Sequence[SearchedDay], hours: int) -> Searched:
    curves = np.full((-(-hours // DAY_HOURS), *CURVES_SHAPE), np.nan)
    by_day: dict[Sign, Mask] = defaultdict(lambda: np.zeros((len(curves), DAY_HOURS), dtype=bool))
    for _, day, figures, signs in days:
        curves[day] = np.reshape(figures, CURVES_SHAPE)
        for kind, pollutants, exhibit, bits in signs:
            by_day[Sign(kind, tuple(pollutants), exhibit)][day] = bits & _BITS
    return Searched(curves, {sign: marked.ravel()[:hours] for sign, marked in by_day.items()})


def _hour(time: datetime) -> int:
    return int(time.timestamp()) // HOUR_S


def _time(hour: int) -> datetime:
    return datetime.fromtimestamp(hour * HOUR_S, UTC)
