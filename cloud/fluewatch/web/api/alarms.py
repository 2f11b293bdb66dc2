"""Alarms, the steps of their handling, and the response times."""

import re
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal

from aiohttp import web
from pydantic import AfterValidator, BaseModel, Field

from fluewatch.pipeline.alarm_records import take_step
from fluewatch.pipeline.alarm_rules.handling import Refused
from fluewatch.plant.alarms import KINDS, POLICIES, STATES, Alarm, Kind, State, Step, StepName
from fluewatch.plant.entries import Signed
from fluewatch.plant.fields import Id, RegionPrefix
from fluewatch.reports.alarms import AlarmShown, AlarmStory, show_alarms, tell_story
from fluewatch.reports.response_times import ResponseTimes, response_times
from fluewatch.store import alarm_lists, reach
from fluewatch.store.alarm_lists import Selection
from fluewatch.store.alarms import find_alarm
from fluewatch.store.database import Connection
from fluewatch.tables.problems import InvalidInput, Problem
from fluewatch.web.api import shapes
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import read_json, read_query, reply, validated
from fluewatch.web.context import API_PREFIX, CONTEXT
from fluewatch.web.route import PLANT, Need, Route
from fluewatch.web.viewer import viewer_of, visible_plants

RESPONSE_TIMES_OVER = timedelta(days=30)
_LONGEST_NOTE = 2000

StateGroup = Literal["open", "unanswered", "unreviewed", "all"]
_GROUPS: dict[str, tuple[State, ...]] = {
    "open": tuple(each for each in STATES if each != "closed"),
    "unanswered": ("raised", "acknowledged", "returned"),
    "unreviewed": ("answered", "withdrawn"),
    "all": STATES,
}


def _prose(text: str) -> str:
    text = text.replace("\r\n", "\n").strip()
    if not 0 < len(text) <= _LONGEST_NOTE or re.search(r"[\x00-\x08\x0b-\x1f\ud800-\udfff]", text):
        raise ValueError(f"should be 1 to {_LONGEST_NOTE} characters of plain text")
    return text


_Prose = Annotated[str, AfterValidator(_prose)]


class AlarmStep(Signed):
    note: _Prose | None = None
    last_step: int | None = Field(
        None, description="As you last saw it. If the alarm has had another since, this is a 409"
    )


class AlarmAnswer(AlarmStep):
    cause: _Prose
    action: _Prose


class AlarmReturn(AlarmStep):
    note: _Prose


class PlantsQuery(shapes.RangeQuery):
    plant: Id | None = None
    region: RegionPrefix | None = None


class AlarmFilter(PlantsQuery):
    kind: Kind | None = None
    state: State | StateGroup = "all"
    overdue: bool | None = None
    ongoing: bool | None = None

    def selection(self, plant_ids: list[str] | None, visible: list[Kind]) -> Selection:
        kinds = [each for each in visible if self.kind in (None, each)]
        return Selection(
            plant_ids,
            [each for each in kinds if self.state != "unanswered" or POLICIES[each].needs_answer],
            _GROUPS.get(self.state) or [each for each in STATES if each == self.state],
            self.overdue,
            self.ongoing,
            self.since,
            self.until,
        )


class AlarmsQuery(AlarmFilter):
    limit: int = Field(100, ge=1, le=1000)
    cursor: int | None = Field(None, ge=0, lt=2**63, description='Set by "next"')


class AlarmsReply(BaseModel):
    alarms: list[AlarmShown]
    next: str | None


def visible_kinds(request: web.Request) -> list[Kind]:
    is_regulator = viewer_of(request).may(Need.REGULATOR)
    return [each for each in KINDS if is_regulator or not POLICIES[each].is_confidential]


async def plants_asked_for(
    request: web.Request, connection: Connection, query: PlantsQuery
) -> list[str] | None:
    """Of those that the viewer may see. None is all of them."""
    limits = [await visible_plants(request, connection)]
    limits += [[each] for each in (request.match_info.get("plant"), query.plant) if each]
    if query.region is not None:
        limits.append(await reach.plants_in_region(connection, query.region))
    sets = [set(each) for each in limits if each is not None]
    return sorted(set.intersection(*sets)) if sets else None


async def list_alarms(request: web.Request) -> web.Response:
    """Those whose episode touches the range, the last raised first."""
    query, now = read_query(request, AlarmsQuery), datetime.now(UTC)
    async with request.app[CONTEXT].pool.acquire() as connection:
        plant_ids = await plants_asked_for(request, connection, query)
        selection = query.selection(plant_ids, visible_kinds(request))
        found = await alarm_lists.newest_first(
            connection, selection, now, query.cursor, query.limit + 1
        )
        shown = await show_alarms(connection, found[: query.limit], now)
    following = None
    if len(found) > query.limit:
        following = str(request.rel_url.update_query(cursor=found[-1].id))
    return reply(AlarmsReply(alarms=shown, next=following))


async def list_plant_alarms(request: web.Request) -> web.Response:
    """Those whose episode touches the range, the last raised first."""
    async with open_plant(request):
        pass  # so that a plant that does not exist is a 404, and not an empty list
    return await list_alarms(request)


async def get_response_times(request: web.Request) -> web.Response:
    """Of the alarms raised in the range, by default the last 30 days. Only kinds with answers."""
    query, now = read_query(request, PlantsQuery), datetime.now(UTC)
    is_given = "since" in query.model_fields_set
    since = query.since if is_given else min(now, query.until) - RESPONSE_TIMES_OVER
    async with request.app[CONTEXT].pool.acquire() as connection:
        plant_ids = await plants_asked_for(request, connection, query)
        return reply(await response_times(connection, plant_ids, since, query.until, now))


async def alarm_in_path(request: web.Request, connection: Connection) -> Alarm:
    plant_id = request.match_info["plant"]
    alarm_id = validated({"id": request.match_info["id"]}, shapes.ById).id
    alarm = await find_alarm(connection, plant_id, alarm_id)
    if alarm and alarm.subject.kind in visible_kinds(request):
        return alarm
    raise web.HTTPNotFound(text=f"plant {plant_id!r} has no alarm {alarm_id}")


async def get_alarm(request: web.Request) -> web.Response:
    """With each of its steps, and where each was pushed."""
    async with open_plant(request) as (history, hours):
        alarm = await alarm_in_path(request, hours.connection)
        return reply(await tell_story(hours.connection, alarm, history, datetime.now(UTC)))


async def acknowledge(request: web.Request) -> web.Response:
    """Say that it has been seen."""
    return await _take(request, "acknowledged", await read_json(request, AlarmStep))


async def answer(request: web.Request) -> web.Response:
    """The plant gives the cause, and what it has done."""
    return await _take(request, "answered", await read_json(request, AlarmAnswer))


async def send_back(request: web.Request) -> web.Response:
    """The regulator asks for a better answer."""
    return await _take(request, "returned", await read_json(request, AlarmReturn))


async def close(request: web.Request) -> web.Response:
    """The regulator closes it, once it is over. Without an answer, that needs a note."""
    return await _take(request, "closed", await read_json(request, AlarmStep))


async def _take(request: web.Request, name: StepName, body: AlarmStep) -> web.Response:
    async with open_plant(request) as (history, hours):
        seen, now = await alarm_in_path(request, hours.connection), datetime.now(UTC)
        if name == "closed" and seen.state not in ("answered", "closed") and not body.note:
            raise InvalidInput([Problem("note", "is required to close one that has no answer")])
        step = Step(name, now, **body.model_dump(exclude={"last_step"}))
        last_step = seen.last_step if body.last_step is None else body.last_step
        try:
            alarm = await take_step(hours.connection, seen.plant_id, seen.id, step, last_step)
        except Refused as refusal:
            raise web.HTTPConflict(text=str(refusal)) from None
        return reply(await tell_story(hours.connection, alarm, history, now), 201)


_ALL, _ALARM = API_PREFIX + "/alarms", PLANT + "/alarms/{id}"
ROUTES = (
    Route("GET", _ALL, Need.LOGIN, list_alarms, AlarmsReply, AlarmsQuery),
    Route(
        "GET", _ALL + "/response-times", Need.LOGIN, get_response_times, ResponseTimes, PlantsQuery
    ),
    Route("GET", PLANT + "/alarms", Need.LOGIN, list_plant_alarms, AlarmsReply, AlarmsQuery),
    Route("GET", _ALARM, Need.LOGIN, get_alarm, AlarmStory),
    Route("POST", _ALARM + "/acknowledge", Need.LOGIN, acknowledge, AlarmStory, body=AlarmStep),
    Route("POST", _ALARM + "/answer", Need.OPERATOR, answer, AlarmStory, body=AlarmAnswer),
    Route("POST", _ALARM + "/return", Need.REGULATOR, send_back, AlarmStory, body=AlarmReturn),
    Route("POST", _ALARM + "/close", Need.REGULATOR, close, AlarmStory, body=AlarmStep),
)
