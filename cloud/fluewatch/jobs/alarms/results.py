"""Alarms from hours that were judged: exceedances, treatment, plausibility and leads."""

from datetime import UTC, datetime

from fluewatch.judge.facility_hours import Stretch
from fluewatch.judge.reasons import because
from fluewatch.pipeline.alarm_records import record
from fluewatch.pipeline.alarm_rules.minutes import (
    TREATMENT_KINDS,
    may_be_a_shut_down,
    treatment_spells,
)
from fluewatch.pipeline.inputs import load_evaluation
from fluewatch.plant.alarms import FAR_FUTURE, Spell, Subject, Sweep
from fluewatch.plant.entries import EpisodeDecision
from fluewatch.plant.history import SiteHistory
from fluewatch.plant.readings import HOUR, hour_of
from fluewatch.store import alarm_notes, alarm_sources
from fluewatch.store.database import Connection
from fluewatch.store.entries import list_entries
from fluewatch.store.results import Row
from fluewatch.store.sites import load_histories

_Hours = tuple[Connection, str, datetime, datetime]
_LONG_AGO = datetime(1900, 1, 1, tzinfo=UTC)
_CHANGES_THE_OUTLOOK = 48 * HOUR
_WHY_IT_EXCEEDS = ("exceeds", "exceeds-at-any-oxygen", "over-range")


async def look_at_results(connection: Connection, plant_id: str, now: datetime) -> None:
    ranges = await alarm_notes.take_notes(connection, plant_id, "results")
    if not ranges:
        return
    sweeps = [Sweep(["lead"], _LONG_AGO, FAR_FUTURE, await _leads(connection, plant_id))]
    for since, until in ranges:
        hours = (connection, plant_id, since, until)
        spells = [
            *map(_exceedance, await alarm_sources.exceeding_hours(*hours)),
            *map(_departure, await alarm_sources.sustained_departures(*hours)),
            *map(_implausible, await alarm_sources.implausible_hours(*hours)),
            *await _treatment(hours, now),
        ]
        sweeps.append(Sweep(["exceedance", "implausible", *TREATMENT_KINDS], since, until, spells))
    if ranges[-1][0] < now - _CHANGES_THE_OUTLOOK:  # before the recording, in that round's order
        await alarm_notes.make_round_due(connection, plant_id, "outlook")
    await record(connection, plant_id, now, sweeps)


def _whole_hour(subject: Subject, row: Row) -> Spell:
    return Spell(subject, row["time"], row["time"] + HOUR, interval_minutes=60)


def _exceedance(row: Row) -> Spell:
    spell = _whole_hour(Subject("exceedance", "outlet", row["outlet_id"], row["pollutant"]), row)
    reasons = [each for each in row["reasons"] if each[0] in _WHY_IT_EXCEEDS]
    return spell._replace(reasons=reasons, peak=row["corrected"], limit=row["limit"])


def _departure(row: Row) -> Spell:
    spell = _whole_hour(Subject("treatment-abnormal", "facility", row["facility_id"]), row)
    return spell._replace(reasons=row["reasons"])


def _implausible(row: Row) -> Spell:
    spell = _whole_hour(Subject("implausible", "outlet", row["outlet_id"], row["pollutant"]), row)
    figures = {
        name: "?" if row[name] is None else f"{row[name]:,.1f} {row['unit']}"
        for name in ("measured", "estimate")
    }
    return spell._replace(reasons=[because("implausible", **figures)])


async def _leads(connection: Connection, plant_id: str) -> list[Spell]:
    return [
        Spell(
            Subject("lead", "outlet", row["outlet_id"]),
            row["since"],
            row["until"],
            [because(f"lead:{row['kind']}")],
            interval_minutes=60,
        )
        for row in await alarm_sources.all_leads(connection, plant_id)
    ]


async def _treatment(hours: _Hours, now: datetime) -> list[Spell]:
    connection, plant_id, since, until = hours
    rows = await alarm_sources.troubled_hours(*hours)
    if not rows:
        return []
    entries = await list_entries(connection, plant_id, EpisodeDecision, since, until)
    decisions, spells = [entry.body for entry in entries], []
    for row in rows:
        is_hourly = any(kind == "from-hour-means" for kind, _ in row["reasons"])
        interval = 60 if is_hourly else row["interval_minutes"]
        stretches = map(Stretch._make, row["stretches"])
        spells += treatment_spells(row["facility_id"], row["time"], stretches, interval, decisions)
    history = (await load_histories(connection, plant_id))[plant_id]
    return await _without_shut_downs(connection, history, spells, now)


async def _without_shut_downs(
    connection: Connection, history: SiteHistory, spells: list[Spell], now: datetime
) -> list[Spell]:
    """What is held back is looked at again, since each hour is judged anew for three more."""
    denitration = {each.id for each in history.shown_at(now).facilities if each.pollutant == "nox"}
    lately = now - history.rules_at(now).units.longest_stop_hours * HOUR
    if any(each.since > lately and each.subject.part_id in denitration for each in spells):
        for run in history.runs([hour_of(now)]):
            evaluation, _ = await load_evaluation(connection, run)
            return [each for each in spells if not may_be_a_shut_down(each, evaluation, now)]
    return spells
