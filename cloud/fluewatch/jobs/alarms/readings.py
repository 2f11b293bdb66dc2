"""Alarms from the records themselves: in the unfinished hour, and in hours that came late."""

import asyncio
from datetime import datetime
from itertools import groupby

from fluewatch.evaluate.evaluation import Evaluation
from fluewatch.pipeline.alarm_records import record
from fluewatch.pipeline.alarm_rules import minutes, stations
from fluewatch.pipeline.alarm_rules.warnings import hour_warning_spells
from fluewatch.pipeline.inputs import load_earlier, load_evaluation
from fluewatch.plant.alarms import Spell, Sweep
from fluewatch.plant.entries import Entries
from fluewatch.plant.history import Run, SiteHistory
from fluewatch.plant.periods import hours_between
from fluewatch.plant.readings import HOUR, MINUTE, Earlier, hour_of
from fluewatch.plant.roles import POLLUTANTS
from fluewatch.reports.warnings import hour_warning
from fluewatch.store import alarm_notes, alarm_sources, alarm_spells
from fluewatch.store.database import Connection
from fluewatch.store.entries import load_entries
from fluewatch.store.plant_readings import load_plant_readings
from fluewatch.store.sites import load_histories

_MOST_HOURS_A_TURN = 168


async def look_at_readings(connection: Connection, plant_id: str, now: datetime) -> None:
    """Some of the finished hours that changed, the latest first."""
    ranges = await alarm_notes.take_notes(connection, plant_id, "readings")
    if not ranges:
        return
    (first, until), earlier = ranges[0], ranges[1:]
    since = max(first, until - _MOST_HOURS_A_TURN * HOUR)
    earlier += [(first, since)] * (first < since)
    await alarm_notes.put_back(connection, plant_id, "readings", earlier)
    history = (await load_histories(connection, plant_id))[plant_id]
    spells = []
    for run in history.runs(since + n * HOUR for n in range(hours_between(since, until))):
        # A fault of a few minutes may go on in the hour before or after.
        evaluation = await _load_briefly(connection, run, run.since - HOUR, run.until + HOUR)
        spells += await asyncio.to_thread(minutes.sensor_spells, evaluation, slice(1, -1), now)
    outages = await _power_spells(connection, history, since, now)
    await record(
        connection, plant_id, now, [Sweep(["sensor-fault"], since, until, spells)], outages
    )


async def look_at_this_hour(connection: Connection, plant_id: str, now: datetime) -> None:
    """Most plants are well, which two hours of records show. Only the others cost a full look."""
    hour = hour_of(now)
    history = (await load_histories(connection, plant_id))[plant_id]
    for run in history.runs([hour]):
        evaluation = await _load_briefly(
            connection, run, hour - HOUR, run.until, with_entries=False
        )
        spells, warnings = await asyncio.to_thread(_unfinished_spells, evaluation, 1, now)
        if spells or warnings:
            evaluation, own_hours = await load_evaluation(connection, run)
            spells, warnings = await asyncio.to_thread(
                _unfinished_spells, evaluation, own_hours.start, now
            )
            spells = [s for s in spells if not minutes.may_be_a_shut_down(s, evaluation, now)]
        seen = await _not_yet_exceeding(connection, plant_id, warnings, hour)
        seen += await _power_spells(connection, history, hour - HOUR, now)
        await alarm_notes.lock(connection, plant_id, "recording")
        if await alarm_notes.is_unfinished(connection, plant_id, hour):
            sweep = Sweep(["sensor-fault", *minutes.TREATMENT_KINDS], hour, run.until, spells)
            await record(connection, plant_id, now, [sweep], seen)


async def _load_briefly(
    connection: Connection, run: Run, since: datetime, until: datetime, *, with_entries: bool = True
) -> Evaluation:
    """It knows whether a unit has a fire, but not whether it is starting."""
    site, entries, earlier = run.version.site, Entries(), Earlier()
    readings = await load_plant_readings(connection, site, since, until)
    if with_entries:
        entries = await load_entries(connection, site.plant.id, since, until)
        earlier = await load_earlier(connection, run)
    return Evaluation(site, readings, run.rules, entries, earlier)


def _unfinished_spells(
    evaluation: Evaluation, hour: int, now: datetime
) -> tuple[list[Spell], list[Spell]]:
    """Those that later records can withdraw, and the early warnings."""
    spells = minutes.unfinished_treatment_spells(evaluation, hour, now)
    spells += minutes.sensor_spells(evaluation, slice(hour, hour + 1), now)
    elapsed_minutes, warnings = (now - hour_of(now)) // MINUTE, []
    for outlet in evaluation.site.outlets:
        outlooks = {
            pollutant: outlook
            for pollutant in filter(outlet.point.analyser, POLLUTANTS)
            if (outlook := hour_warning(evaluation, outlet, pollutant, hour, elapsed_minutes))
        }
        warnings += hour_warning_spells(evaluation, outlet, hour, outlooks)
    return spells, warnings


async def _not_yet_exceeding(
    connection: Connection, plant_id: str, warnings: list[Spell], hour: datetime
) -> list[Spell]:
    """An exceedance that goes on needs no warning beside it."""
    if not warnings:
        return []
    rows = await alarm_sources.exceeding_hours(connection, plant_id, hour - HOUR, hour)
    exceeding = {("limit-warning", "outlet", row["outlet_id"], row["pollutant"]) for row in rows}
    return [each for each in warnings if each.subject not in exceeding]


async def _power_spells(
    connection: Connection, history: SiteHistory, since: datetime, now: datetime
) -> list[Spell]:
    plant_id = history.shown_at(now).plant.id
    endless = await alarm_spells.load_endless(connection, plant_id, ["power-loss"])
    since = min([since, *(each.since for each in endless)])
    lines = await alarm_sources.log_lines(connection, plant_id, since)
    by_station = groupby(sorted(lines, key=lambda line: line.mn), lambda line: line.mn)
    return [
        stations.ended_if_unlisted(spell, history, now)
        for mn, own in by_station
        for spell in stations.power_spells(mn, (line[1:] for line in own), now)
    ]
