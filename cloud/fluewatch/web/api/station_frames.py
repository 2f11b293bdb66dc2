"""Frames that were not taken in: those of waiting stations, rejected ones and held ones."""

from datetime import UTC, datetime, timedelta
from typing import Literal

from aiohttp import web
from pydantic import BaseModel, Field

import hj212
from fluewatch.ingest.admission import is_kept
from fluewatch.ingest.blanking import blanked_if_damaged, readable
from fluewatch.ingest.taking_in import decide_held, take_in_waiting
from fluewatch.plant.fields import Model, Text, Time, WireText
from fluewatch.plant.station_settings import StationSettings
from fluewatch.store import changes, held, registration, rejections, stations, waiting
from fluewatch.store.database import Connection
from fluewatch.store.vault import Vault
from fluewatch.tables.problems import InvalidInput, Problem
from fluewatch.web import auditing
from fluewatch.web.api.messages import read_json, read_query, reply, validated
from fluewatch.web.api.shapes import Paged
from fluewatch.web.api.station_shapes import NewestFirst, NewStation, Shown, path_id
from fluewatch.web.api.stations import open_station, with_defaults
from fluewatch.web.context import API_PREFIX, CONTEXT
from fluewatch.web.route import STATION, Need, Route
from hj212.frame import header_text

_CENTURIES_IN_MINUTES = 250 * 366 * 1440


class WaitingReply(Shown):
    id: int
    name: str = Field(description="Its MN; or its serial number, if it asks to be given an MN")
    wants_mn: bool
    address: str
    first_heard: Time
    last_heard: Time
    frames: int


class WaitingListReply(BaseModel):
    stations: list[WaitingReply]


class WaitingFrameReply(BaseModel):
    at: Time
    text: str


class WaitingDetail(WaitingReply):
    recent: list[WaitingFrameReply] = Field(description="Newest first, with secrets blanked")


class Approval(StationSettings):
    """With no password, the one that all its frames carry is taken."""

    mn: WireText | None = Field(None, description="To give to a device that asks for one")


class ApprovalReply(BaseModel):
    mn: str
    frames: int = Field(description="Taken in")
    rejected: int


class RejectedReply(BaseModel):
    at: Time
    mn: str | None
    address: str
    kind: str
    reason: str
    repeats: int = Field(description="This frame, and those like it that were only counted")
    text: str


class RejectedListReply(BaseModel):
    frames: list[RejectedReply]


class HeldReply(BaseModel):
    id: int
    data_time: datetime = Field(description="As sent, with no zone")
    received_at: Time
    st: str
    cn: str
    text: str
    decision: held.Decision | None
    shift_s: int | None
    decided_by: str | None
    decided_at: Time | None


class HeldListReply(Paged):
    frames: list[HeldReply]


class HeldDecision(Model):
    """On every held frame that arrived in the range."""

    verdict: Literal["released", "dismissed"]
    shift_minutes: int = Field(
        0, ge=-_CENTURIES_IN_MINUTES, le=_CENTURIES_IN_MINUTES, description="Added to each DataTime"
    )
    since: Time = Field(datetime(1900, 1, 1, tzinfo=UTC), alias="from")
    until: Time = Field(datetime(9000, 1, 1, tzinfo=UTC), alias="to")
    author: Text


class HeldDecisionReply(BaseModel):
    decided: int
    left: int = Field(description="Hours and days that the shift would move off their bounds")


async def list_waiting(request: web.Request) -> web.Response:
    """The stations that send but are not registered."""
    async with request.app[CONTEXT].pool.acquire() as connection:
        found = await waiting.load_waiting(connection)
    return reply(WaitingListReply(stations=list(map(WaitingReply.model_validate, found))))


async def waiting_detail(request: web.Request) -> WaitingDetail:
    context = request.app[CONTEXT]
    async with context.pool.acquire() as connection:
        candidate = await _named(request, connection)
        frames = await waiting.load_frames(connection, context.vault, candidate)
    recent = [
        WaitingFrameReply(at=at, text=readable(blanked_if_damaged(raw))) for at, raw in frames
    ]
    return WaitingDetail(**candidate._asdict(), recent=recent[::-1])


async def show_waiting(request: web.Request) -> web.Response:
    """A waiting station, with its recent frames."""
    return reply(await waiting_detail(request))


async def dismiss_waiting(request: web.Request) -> web.Response:
    """Forget a waiting station and its frames. It is listed again if it goes on sending."""
    async with request.app[CONTEXT].pool.acquire() as connection:
        candidate = await _named(request, connection)
        await waiting.remove(connection, candidate.id)
    auditing.note(request, name=candidate.name)
    return reply(WaitingReply.model_validate(candidate))


async def approve(request: web.Request) -> web.Response:
    """Register a waiting station, and take in its frames."""
    context = request.app[CONTEXT]
    approval = await read_json(request, Approval)
    async with context.pool.acquire() as connection, connection.transaction():
        await changes.lock_configuration(connection)
        mn = await _register(connection, context.vault, await _named(request, connection), approval)
        taken = await take_in_waiting(connection, context.vault, mn)
    auditing.note(request, mn=mn)
    await context.stations_changed()
    return reply(ApprovalReply(mn=mn, **taken._asdict()), 201)


async def _register(
    connection: Connection, vault: Vault, candidate: waiting.WaitingStation, approval: Approval
) -> str:
    mn = approval.mn if candidate.wants_mn else candidate.name
    if mn is None:
        raise InvalidInput([Problem("mn", "is required, since the device asks to be given one")])
    if approval.mn not in (None, mn):
        raise InvalidInput([Problem("mn", f"should be left out, or be the station's own, {mn}")])
    if await stations.load_stations(connection, vault, [mn]):
        raise web.HTTPConflict(text=f"station {mn} is registered already; change it with PATCH")
    raws = [raw for _, raw in await waiting.load_frames(connection, vault, candidate)]
    given = approval.model_dump(exclude_none=True) | {"mn": mn}
    given["password"] = _password(raws, approval.password)
    if candidate.wants_mn:
        given["serial"] = candidate.name
    settings = validated(given, NewStation).given()
    _check_key(raws, approval.key if settings.get("key") else None)
    await registration.register(connection, vault, mn, with_defaults(mn, settings))
    return mn


def _password(raws: list[bytes], given: str | None) -> str:
    """A slip of the finger here would throw every frame away."""
    carried = {header_text(raw, b"PW=") for raw in raws} - {None}
    if given is None and len(carried) != 1:
        raise InvalidInput([Problem("password", "is required: its frames do not agree on one")])
    if given is not None and carried and given not in carried:
        raise InvalidInput([Problem("password", "is not one that its frames carry")])
    return given or carried.pop() or ""


def _check_key(raws: list[bytes], key: str | None) -> None:
    """A few may have been damaged on the way, and heartbeats are never encrypted."""
    opened = closed = 0
    for raw in raws:
        try:
            opened += is_kept(hj212.decode(raw, lambda _mn: [key] if key else []))
        except hj212.FrameError:
            closed += 1
    if closed > opened:
        problem = (
            "does not open its frames" if key else "is required, since its frames are encrypted"
        )
        raise InvalidInput([Problem("key", problem)])


async def _named(request: web.Request, connection: Connection) -> waiting.WaitingStation:
    found = await waiting.load_waiting(connection, path_id(request))
    if not found:
        raise web.HTTPNotFound(text="there is no such waiting station")
    return found[0]


def rejected_reply(rejection: rejections.Rejection) -> RejectedReply:
    return RejectedReply.model_validate(rejection._asdict() | {"text": readable(rejection.raw)})


def held_reply(frame: held.HeldFrame) -> HeldReply:
    return HeldReply.model_validate(frame._asdict() | {"text": readable(frame.raw)})


async def list_rejected(request: web.Request) -> web.Response:
    """A station's newest rejected frames, with the reason for each."""
    async with open_station(request) as (connection, station):
        found = await rejections.load_rejections(
            connection, station.mn, rejections.MOST_FOR_A_SENDER
        )
    return reply(RejectedListReply(frames=list(map(rejected_reply, found))))


async def list_nameless_rejected(request: web.Request) -> web.Response:
    """The newest rejected frames and connections that name no registered station."""
    async with request.app[CONTEXT].pool.acquire() as connection:
        found = await rejections.load_rejections(connection, None, rejections.MOST_FOR_A_SENDER)
    return reply(RejectedListReply(frames=list(map(rejected_reply, found))))


async def list_held(request: web.Request) -> web.Response:
    """A station's frames that were dated far in the future, newest first."""
    query = read_query(request, NewestFirst)
    async with open_station(request) as (connection, station):
        found = await held.load_held(connection, station.id, query.limit + 1, query.cursor)
    shown = list(map(held_reply, found[: query.limit]))
    return reply(HeldListReply(frames=shown, next=query.next_path(request, found)))


async def decide_on_held(request: web.Request) -> web.Response:
    """Release held frames to be judged, perhaps moved in time, or dismiss them. They are kept."""
    body = await read_json(request, HeldDecision)
    auditing.note(request, shift_minutes=body.shift_minutes)
    async with open_station(request) as (connection, station):
        decided, left = await decide_held(
            connection, station, (body.since, body.until), body.verdict,
            timedelta(minutes=body.shift_minutes), body.author,
        )  # fmt: skip
    return reply(HeldDecisionReply(decided=decided, left=left))


_WAITING, _HELD = f"{API_PREFIX}/waiting-stations", STATION + "/held-frames"
_ADMINISTRATOR = Need.ADMINISTRATOR
ROUTES = (
    Route("GET", _WAITING, _ADMINISTRATOR, list_waiting, WaitingListReply),
    Route("GET", _WAITING + "/{id}", _ADMINISTRATOR, show_waiting, WaitingDetail),
    Route("DELETE", _WAITING + "/{id}", _ADMINISTRATOR, dismiss_waiting, WaitingReply),
    Route(
        "POST", _WAITING + "/{id}/approval", _ADMINISTRATOR, approve, ApprovalReply, body=Approval
    ),
    Route(
        "GET",
        f"{API_PREFIX}/rejected-frames",
        _ADMINISTRATOR,
        list_nameless_rejected,
        RejectedListReply,
    ),
    Route("GET", STATION + "/rejected-frames", Need.LOGIN, list_rejected, RejectedListReply),
    Route("GET", _HELD, Need.LOGIN, list_held, HeldListReply, NewestFirst),
    Route(
        "POST",
        _HELD + "/decisions",
        Need.REGULATOR,
        decide_on_held,
        HeldDecisionReply,
        body=HeldDecision,
    ),
)
