"""Works out again what rests on earlier hours, from the first hour that changed."""

import json
from datetime import datetime, tzinfo
from itertools import takewhile

import numpy as np

from fluewatch.accounting.monitored.substitution import Accounts, DueHours, Gap
from fluewatch.judge.reasons import Reason, because, beside_limit
from fluewatch.pipeline.baselines import learn_baselines
from fluewatch.pipeline.lead_search import renew_leads
from fluewatch.plant.history import SiteHistory
from fluewatch.plant.periods import bounds
from fluewatch.plant.roles import POLLUTANTS
from fluewatch.plant.rule_set import Substitution, built_in_rules
from fluewatch.store import settling
from fluewatch.store.database import Connection
from fluewatch.store.results import Table, copy_into
from fluewatch.store.settling import PollutantKey


async def settle(
    connection: Connection, history: SiteHistory, since: datetime, judged_until: datetime
) -> None:
    site = history.shown_at(judged_until)
    for outlet_id in sorted(history.ids("outlets")):
        for pollutant in POLLUTANTS:
            key = PollutantKey(site.plant.id, outlet_id, pollutant)
            await _substitute(connection, history, key, since, judged_until)
    await learn_baselines(connection, history, since)
    await renew_leads(connection, history, since, judged_until)


async def _substitute(
    connection: Connection,
    history: SiteHistory,
    key: PollutantKey,
    changed_from: datetime,
    judged_until: datetime,
) -> None:
    zone = history.shown_at(judged_until).zone
    tables = [rules.substitution for rules in (built_in_rules(), *history.rule_sets)]
    short_gap_hours = max(table.short_gap_hours for table in tables)
    # A change can lengthen a gap that began before it, and alters its whole quarter's capture.
    before = await settling.due_hours_before(connection, key, changed_from, short_gap_hours + 1)
    in_gap = [row["time"] for row in takewhile(lambda row: not row["captured"], before)]
    since, _ = bounds("quarter", min([changed_from, *in_gap]), zone)
    before = await settling.due_hours_before(connection, key, since, short_gap_hours + 1)
    rows = await settling.due_hours_from(connection, key, since, max(map(_longest_window, tables)))
    await settling.clear_substitutions(connection, key, since)
    if not rows:
        return
    hours = DueHours(*(np.array(column) for column in zip(*rows, strict=True)))
    accounts = Accounts(hours, since, judged_until, zone, history.rules_at)
    counted: dict[datetime, tuple[float | None, str, str]] = {}
    for gap in accounts.gaps(sum(1 for _ in takewhile(lambda row: not row["captured"], before))):
        outcome = (gap.highest_kg, "substituted", json.dumps(_gap_reason(gap, zone)))
        counted |= dict.fromkeys(gap.times, outcome)
    method = "balance" if key.pollutant == "so2" else "factor"
    for quarter in accounts.set_aside():
        capture = beside_limit(
            round(quarter.capture_percent, 6), quarter.table.least_capture_percent
        )
        reasons = [
            json.dumps(because(kind, capture=capture)) for kind in ("untreated", "untreated-mean")
        ]
        for time, kg, is_at_the_mean in zip(*quarter[:3], strict=True):
            counted[time] = (kg, method, reasons[is_at_the_mean])
    columns = (*PollutantKey._fields, "time", "mass_kg", "method", "reason")
    substitutions = [(*key, time, *outcome) for time, outcome in counted.items()]
    await copy_into(connection, "substitutions", Table(columns, substitutions))


def _longest_window(table: Substitution) -> int:
    return max(
        table.short_gap_window_hours, table.long_gap_window_hours, table.low_capture_window_hours
    )


def _gap_reason(gap: Gap, zone: tzinfo) -> Reason:
    table, percent = gap.table, round(gap.capture_percent, 6)
    if gap.window_hours is None:
        return because(
            "capture-too-low", capture=beside_limit(percent, table.least_capture_percent)
        )
    if gap.highest_at is None:
        return because("no-history")
    # A long gap's exact length is left out: it would change each hour, and decides nothing more.
    is_long = gap.hours > table.short_gap_hours
    return because(
        "substituted",
        hour=gap.highest_at.astimezone(zone).isoformat(),
        hours=gap.hours_found,
        window=gap.window_hours,
        gap=f"> {table.short_gap_hours}" if is_long else gap.hours,
        capture=beside_limit(percent, table.high_capture_percent),
    )
