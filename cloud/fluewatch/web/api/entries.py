"""The ledgers' entries, and the regulator's decisions on them and on episodes."""

from datetime import UTC, datetime, timedelta
from typing import Any

from aiohttp import web

from fluewatch.judge.marks import prompt_report
from fluewatch.plant.entries import (
    Assay,
    Body,
    Calibration,
    Decision,
    Entry,
    EpisodeDecision,
    EpisodeVerdict,
    Inspection,
    Maintenance,
    Mark,
    Measurement,
    Threshold,
)
from fluewatch.plant.history import SiteHistory
from fluewatch.plant.site import SECTIONS
from fluewatch.reports.entries import show_entry
from fluewatch.reports.episodes import Episode, list_episodes
from fluewatch.reports.hours import Hours
from fluewatch.store import entries, review
from fluewatch.store.database import Connection
from fluewatch.tables.problems import InvalidInput, Problem
from fluewatch.web import auditing
from fluewatch.web.api import shapes
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import read_json, read_query, reply, validated
from fluewatch.web.route import Need
from fluewatch.web.viewer import require

LEDGERS: dict[str, Any] = {
    "marks": Mark,
    "calibrations": Calibration,
    "measurements": Measurement,
    "assays": Assay,
    "inspections": Inspection,
    "maintenance": Maintenance,
    "thresholds": Threshold,
}
_CLOCK_SLACK = timedelta(minutes=5)


def _ledger_of(request: web.Request) -> str:
    return request.rel_url.parts[5]  # /api/v1/plants/{plant}/LEDGER


def _check_parts(body: object, history: SiteHistory) -> None:
    for part, section in SECTIONS.items():
        if (part_id := getattr(body, part, None)) and part_id not in history.ids(section):
            known = ", ".join(map(repr, sorted(history.ids(section)))) or "it has none"
            raise InvalidInput([Problem(part, f"should be one of the plant's: {known}")])


def _check_reagent(threshold: Threshold, history: SiteHistory) -> None:
    facilities = (each for version in history.versions for each in version.site.facilities)
    signals = [each.signals for each in facilities if each.id == threshold.facility]
    if not any(each.lime_flow or each.ammonia_flow or each.urea_flow for each in signals):
        raise InvalidInput([Problem("facility", "should be one whose reagent flow is measured")])


async def add_entry(request: web.Request) -> web.Response:
    """Enter one. It counts until rejected; but one that puts a lower number in, once accepted."""
    shape = LEDGERS[_ledger_of(request)]
    body = await read_json(request, shape)
    if isinstance(body, Measurement | Inspection):
        require(request, Need.REGULATOR if body.kind == "enforcement" else Need.OPERATOR)
    if not isinstance(body, Mark):  # planned work may be marked ahead
        key, end = ("to", body.until) if isinstance(body, Measurement) else ("time", body.time)
        if end > datetime.now(UTC) + _CLOCK_SLACK:
            raise InvalidInput([Problem(key, "should not be in the future")])
    async with open_plant(request) as (history, hours):
        _check_parts(body, history)
        if isinstance(body, Threshold):
            _check_reagent(body, history)
        entry_id = await entries.add_entry(hours.connection, hours.plant_id, body)
        auditing.note(request, id=entry_id)
        entry = await entries.find_entry(hours.connection, hours.plant_id, shape, entry_id)
        assert entry
        return reply(await show_entry(hours.connection, history, entry), 201)


async def list_entries(request: web.Request) -> web.Response:
    """Those that touch the range, in order of entry, with their decisions."""
    ledger, query = _ledger_of(request), read_query(request, shapes.EntriesQuery)
    async with open_plant(request) as (history, hours):
        found = await entries.list_entries(
            hours.connection, hours.plant_id, LEDGERS[ledger], query.since, query.until,
            first_id=query.cursor, most=query.limit + 1,
        )  # fmt: skip
        shown = [await show_entry(hours.connection, history, each) for each in found[: query.limit]]
    following = None
    if len(found) > query.limit:
        following = str(request.rel_url.update_query(cursor=found[-1].id))
    return reply(shapes.LEDGER_REPLIES[ledger].model_validate({ledger: shown, "next": following}))


async def decide_entry(request: web.Request) -> web.Response:
    """Accept or reject one (工况核定). The latest decision counts."""
    ledger, decision = _ledger_of(request), await read_json(request, Decision)
    entry_id = validated({"id": request.match_info["id"]}, shapes.ById).id
    async with open_plant(request) as (history, hours):
        which = (hours.connection, hours.plant_id, LEDGERS[ledger], entry_id)
        if not (entry := await record_decision(*which, decision)):
            kind = ledger.removesuffix("s")
            raise web.HTTPNotFound(text=f"plant {hours.plant_id!r} has no {kind} {entry_id}")
        return reply(await show_entry(hours.connection, history, entry), 201)


async def record_decision(
    connection: Connection, plant_id: str, shape: type[Body], entry_id: int, decision: Decision
) -> Entry[Body] | None:
    """Returns the entry as it then stands, or None if the plant has no such entry."""
    async with connection.transaction():
        if entry := await entries.find_entry(connection, plant_id, shape, entry_id):
            await entries.add_decision(connection, plant_id, entry, decision)
            await review.note_decision(connection, plant_id, entry_id, decision.verdict)
        return await entries.find_entry(connection, plant_id, shape, entry_id)


async def decide_episode(request: web.Request) -> web.Response:
    """Accept or reject the episode that begins at `start` (工况核定), as far as it now reaches."""
    facility_id, decision = request.match_info["facility"], await read_json(request, EpisodeVerdict)
    start = validated({"time": request.match_info["start"]}, shapes.AtTime).time
    async with open_plant(request) as (history, hours):
        which = (facility_id, start, start + timedelta(seconds=1), shapes.DEFAULT_EPISODE_STATES, 1)
        found = await list_episodes(hours, *which)
        if not found or found[0].start != start:
            message = f"no off or abnormal episode of {facility_id!r} begins at {start.isoformat()}"
            raise web.HTTPNotFound(text=message)
        if decision.ground == "unreported-stop":
            await _check_unreported(hours, history, facility_id, found[0])
        extent = {"facility": facility_id, "from": start, "to": found[0].end}
        decided = EpisodeDecision.model_validate(dict(decision) | extent)
        await entries.add_entry(hours.connection, hours.plant_id, decided)
        return reply((await list_episodes(hours, *which))[0], 201)


async def _check_unreported(
    hours: Hours, history: SiteHistory, facility_id: str, episode: Episode
) -> None:
    """The reduction rules count a stoppage only if the plant did not report it promptly."""
    if episode.state != "off":
        raise InvalidInput([Problem("ground", "is for an episode in which the facility was off")])
    marks = await entries.list_entries(
        hours.connection, hours.plant_id, Mark, episode.start, episode.end
    )
    site, rules = history.shown_at(episode.start), history.rules_at(episode.start)
    for facility in site.facilities:
        if facility.id == facility_id and (
            found := prompt_report(marks, facility, episode.start, rules)
        ):
            raise web.HTTPConflict(
                text=f"mark {found.id} reported it in time; reject that mark first"
            )
