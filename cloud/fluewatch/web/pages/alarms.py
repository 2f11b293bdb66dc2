"""The lists of alarms, one alarm's page, and the channels that they are pushed to."""

from datetime import UTC, datetime, timedelta
from typing import Any, Literal
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from aiohttp import web
from pydantic import ConfigDict, Field

from fluewatch.pipeline.alarm_rules.handling import PERSONS_STEPS, why_not
from fluewatch.pipeline.alarm_rules.minutes import TREATMENT_KINDS
from fluewatch.plant.alarms import POLICIES, Alarm, State
from fluewatch.plant.fields import DEFAULT_TIMEZONE, Day
from fluewatch.plant.readings import HOUR, hour_of
from fluewatch.plant.site import SECTIONS, Plant
from fluewatch.reports import alarm_wording
from fluewatch.reports.alarms import show_alarms, tell_story
from fluewatch.reports.response_times import with_the_slowest_plants
from fluewatch.store import alarm_lists, push_channels
from fluewatch.store.alarms import count_open_alarms
from fluewatch.store.sites import load_histories, load_some_histories
from fluewatch.web.api.alarms import (
    RESPONSE_TIMES_OVER,
    AlarmFilter,
    StateGroup,
    alarm_in_path,
    plants_asked_for,
    visible_kinds,
)
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import read_query
from fluewatch.web.api.push import ChannelShown
from fluewatch.web.context import CONTEXT
from fluewatch.web.pages.alarm_charts import alarm_charts
from fluewatch.web.rendering import path_of, render, translator
from fluewatch.web.route import Need, Page

_ALARMS_A_PAGE = 50
_MOST_SLOW_PLANTS = 10
_MOST_HOURS_LINKED = 12
_LONGEST_EVIDENCE = timedelta(days=7)
_WORDS: dict[str, Any] = {
    "titles": alarm_wording.TITLES,
    "state_names": alarm_wording.STATE_NAMES,
    "step_names": alarm_wording.STEP_NAMES,
    "entry_text": alarm_wording.entry_text,
    "policies": POLICIES,
}


class _Query(AlarmFilter):
    model_config = ConfigDict(extra="ignore")

    state: State | StateGroup = "open"
    view: Literal["list", "times"] = "list"
    day: Day | None = None
    page: int = Field(1, ge=1, le=10_000)


async def _all_alarms(request: web.Request) -> web.Response:
    return await _list(request, None, ZoneInfo(DEFAULT_TIMEZONE))


async def _plant_alarms(request: web.Request) -> web.Response:
    async with open_plant(request) as (history, _):
        site = history.shown_at(datetime.now(UTC))
    return await _list(request, site.plant, site.zone)


async def _list(request: web.Request, plant: Plant | None, zone: ZoneInfo) -> web.Response:
    query, kinds, now = read_query(request, _Query), visible_kinds(request), datetime.now(UTC)
    if query.view == "times":
        return await _response_times(request, plant, query)
    async with request.app[CONTEXT].pool.acquire() as connection:
        plant_ids = await plants_asked_for(request, connection, query)
        selection = query.selection(plant_ids, kinds)
        if query.day:
            since = datetime(query.day.year, query.day.month, query.day.day, tzinfo=zone)
            selection = selection._replace(since=since, until=since + timedelta(days=1))
        found = await alarm_lists.most_pressing_first(
            connection, selection, now, (query.page - 1) * _ALARMS_A_PAGE, _ALARMS_A_PAGE + 1
        )
        alarms = await show_alarms(connection, found[:_ALARMS_A_PAGE], now, translator(request))
        counts = await count_open_alarms(connection, now, plant_ids)
    return render(
        request,
        "alarms/list.html",
        plant=plant,
        query=query,
        alarms=alarms,
        has_more=len(found) > _ALARMS_A_PAGE,
        kinds=kinds,
        counts=[each for each in counts if each.kind in kinds],
        now=now,
        **_WORDS,
    )


async def _response_times(request: web.Request, plant: Plant | None, query: _Query) -> web.Response:
    """Apart from the list, which is fetched again every few seconds."""
    context, now = request.app[CONTEXT], datetime.now(UTC)
    async with context.pool.acquire() as connection:
        plant_ids = await plants_asked_for(request, connection, query)
        since = now - RESPONSE_TIMES_OVER
        handling = await context.recent_handling.load(connection, plant_ids, since, now)
        times = with_the_slowest_plants(handling, 0 if plant else _MOST_SLOW_PLANTS)
        histories = await load_some_histories(connection, list(times.by_plant))
    return render(
        request,
        "alarms/times.html",
        plant=plant,
        times=times,
        slowest=[(histories[key].shown_at(now).plant, row) for key, row in times.by_plant.items()],
        **_WORDS,
    )


async def _alarm_page(request: web.Request) -> web.Response:
    now, translate = datetime.now(UTC), translator(request)
    async with open_plant(request) as (history, hours):
        alarm = await alarm_in_path(request, hours.connection)
        story = await tell_story(hours.connection, alarm, history, now, translate)
        charts = await alarm_charts(hours._replace(translate=translate), history, alarm, now)
    first, end = hour_of(alarm.episode.since), min(alarm.episode.end, hour_of(now))
    judged_hours = [first + n * HOUR for n in range(_MOST_HOURS_LINKED) if first + n * HOUR < end]
    return render(
        request,
        "alarms/alarm.html",
        plant=history.shown_at(now).plant,
        alarm=story,
        charts=charts,
        section=dict[str, str](SECTIONS.items()).get(alarm.subject.part),
        hours=[each.astimezone(hours.zone) for each in judged_hours],
        first_hour=first.astimezone(hours.zone),
        evidence=_evidence_path(alarm, now),
        may={name: not why_not(alarm, name, now) for name in PERSONS_STEPS},
        now=now,
        **_WORDS,
    )


def _evidence_path(alarm: Alarm, now: datetime) -> str | None:
    """Of the first days, if the episode is longer than one download may be."""
    subject, episode = alarm.subject, alarm.episode
    sections = {"exceedance": "outlets", **dict.fromkeys(TREATMENT_KINDS, "facilities")}
    if subject.kind not in sections:
        return None
    query = {"from": episode.since.isoformat()}
    if not alarm.is_ongoing(now) or now - episode.since > _LONGEST_EVIDENCE - HOUR:
        query["to"] = min(episode.end, hour_of(episode.since) + _LONGEST_EVIDENCE).isoformat()
    if subject.pollutant:
        query["pollutant"] = subject.pollutant
    path = path_of("plants", alarm.plant_id, sections[subject.kind], subject.part_id, "evidence")
    return f"{path}?{urlencode(query)}"


async def _push_page(request: web.Request) -> web.Response:
    now = datetime.now(UTC)
    async with request.app[CONTEXT].pool.acquire() as connection:
        channels = await push_channels.load_channels(connection)
        histories = await load_histories(connection)
    shown = [ChannelShown.of(each) for each in channels]
    return render(
        request,
        "alarms/push.html",
        channels=shown,
        edited=next((each for each in shown if str(each.id) == request.query.get("edit")), None),
        plants={key: each.shown_at(now).plant.name for key, each in histories.items()},
        zone=ZoneInfo(DEFAULT_TIMEZONE),
        **_WORDS,
    )


PAGES = (
    Page("/alarms", Need.LOGIN, _all_alarms),
    Page("/plants/{plant}/alarms", Need.LOGIN, _plant_alarms),
    Page("/plants/{plant}/alarms/{id}", Need.LOGIN, _alarm_page),
    Page("/admin/push", Need.ADMINISTRATOR, _push_page),
)
