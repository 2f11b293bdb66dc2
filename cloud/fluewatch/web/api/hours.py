"""A plant's judged hours, minutes and episodes, and what lies behind them."""

from collections.abc import Sequence
from datetime import UTC, datetime

from aiohttp import web

from fluewatch.plant.readings import HOUR, MINUTE, hour_of
from fluewatch.plant.site import SECTIONS
from fluewatch.reports.episodes import list_episodes
from fluewatch.reports.explanations import explain_hour, frames_shown
from fluewatch.reports.hours import JudgedHour
from fluewatch.reports.minutes import facility_minutes
from fluewatch.web.api import shapes
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import next_path, read_query, reply, validated

_FRAME_HOURS_A_PAGE = 24


async def list_outlet_hours(request: web.Request) -> web.Response:
    """An outlet's finished hours: validity, means, exceedance and mass."""
    query, outlet_id = read_query(request, shapes.PageQuery), request.match_info["outlet"]
    async with open_plant(request) as (_, hours):
        found = await hours.of_outlet(outlet_id, query.since, query.until, query.limit + 1)
    following = _following(request, found, query.limit)
    return reply(shapes.OutletHoursReply(hours=found[: query.limit], next=following))


async def list_facility_hours(request: web.Request) -> web.Response:
    """A treatment facility's finished hours: its state, removal efficiency and baselines."""
    query, facility_id = read_query(request, shapes.PageQuery), request.match_info["facility"]
    async with open_plant(request) as (_, hours):
        found = await hours.of_facility(facility_id, query.since, query.until, query.limit + 1)
    following = _following(request, found, query.limit)
    return reply(shapes.FacilityHoursReply(hours=found[: query.limit], next=following))


async def list_unit_hours(request: web.Request) -> web.Response:
    """A unit's finished hours: its state, load and fuel."""
    query, unit_id = read_query(request, shapes.PageQuery), request.match_info["unit"]
    async with open_plant(request) as (_, hours):
        found = await hours.of_unit(unit_id, query.since, query.until, query.limit + 1)
    following = _following(request, found, query.limit)
    return reply(shapes.UnitHoursReply(hours=found[: query.limit], next=following))


def _following(request: web.Request, found: Sequence[JudgedHour], limit: int) -> str | None:
    return next_path(request, found[limit].time) if len(found) > limit else None


async def list_facility_minutes(request: web.Request) -> web.Response:
    """A facility's state in each minute so far, with the readings and the clause behind it."""
    query = read_query(request, shapes.PageQuery)
    async with open_plant(request) as (history, hours):
        since = max(query.since, history.versions[0].site.applies_from).astimezone(UTC)
        until = min(query.until, datetime.now(UTC).replace(second=0, microsecond=0))
        page_end = min(until, since + query.limit * MINUTE)
        facility_id = request.match_info["facility"]
        found = await facility_minutes(hours.connection, history, facility_id, since, page_end)
    following = next_path(request, page_end) if page_end < until else None
    return reply(shapes.MinutesReply(minutes=found, next=following))


async def list_facility_episodes(request: web.Request) -> web.Response:
    """A facility's episodes that touch the range, each whole, with the mass emitted meanwhile."""
    query = read_query(request, shapes.EpisodesQuery)
    states = [query.state] if query.state else shapes.DEFAULT_EPISODE_STATES
    async with open_plant(request) as (_, hours):
        found = await list_episodes(
            hours, request.match_info["facility"], query.since, query.until, states, query.limit + 1
        )
    following = next_path(request, found[-1].start) if len(found) > query.limit else None
    return reply(shapes.EpisodesReply(episodes=found[: query.limit], next=following))


async def explain(request: web.Request) -> web.Response:
    """One hour's formulas, inputs, clauses, versions and source frames."""
    time = hour_of(validated({"time": request.match_info["time"]}, shapes.AtTime).time)
    part = next(each for each in SECTIONS if each in request.match_info)
    async with open_plant(request) as (history, hours):
        found = await explain_hour(hours, history, part, request.match_info[part], time)
    if found is None:
        raise web.HTTPNotFound(text=f"the hour from {time.isoformat()} has not been judged")
    return reply(found)


async def list_frames(request: web.Request) -> web.Response:
    """The frames that a plant's hours rest on, as they arrived, a day to a page."""
    query = read_query(request, shapes.RangeQuery)
    async with open_plant(request) as (history, hours):
        since = max(query.since, history.versions[0].site.applies_from).astimezone(UTC)
        until = min(query.until, datetime.now(UTC))
        page_end = min(until, since + _FRAME_HOURS_A_PAGE * HOUR)
        frames = await frames_shown(hours, since, page_end)
    following = next_path(request, page_end) if page_end < until else None
    withheld = sorted(hours.withheld_stations)
    return reply(shapes.FramesReply(frames=frames, withheld_stations=withheld, next=following))
