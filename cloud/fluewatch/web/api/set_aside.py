"""What failed while the rest went on: frames that could not be stored, and plants not judged."""

import zlib
from datetime import datetime

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field

from fluewatch.store import frame_rows, set_aside
from fluewatch.web.api.messages import read_query, reply
from fluewatch.web.context import API_PREFIX, CONTEXT
from fluewatch.web.route import Need, Route

_FRAMES_A_PAGE = 200


class SetAsideQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    after: int = Field(0, ge=0, lt=2**63, description="The id of the last frame seen")


class SetAsideFrameShown(BaseModel):
    id: int
    mn: str | None
    cn: str | None
    data_time: datetime | None = Field(description="As sent, with no zone")
    text: str | None = Field(description="With its passwords blanked; null if it is unreadable")
    error: str
    set_aside_at: datetime


class FailingPlantShown(BaseModel):
    plant: str
    since: datetime
    tried_at: datetime
    error: str


class SetAsideReply(BaseModel):
    frames: list[SetAsideFrameShown]
    plants: list[FailingPlantShown]
    next: str | None


async def list_set_aside(request: web.Request) -> web.Response:
    """The frames that the database refused, and the plants whose rules fail."""
    after = read_query(request, SetAsideQuery).after
    async with request.app[CONTEXT].pool.acquire() as connection:
        frames = await set_aside.load_frames(connection, after, _FRAMES_A_PAGE)
        plants = await set_aside.load_plants(connection)
    more = len(frames) == _FRAMES_A_PAGE
    return reply(
        SetAsideReply(
            frames=[
                SetAsideFrameShown(**frame._asdict(), text=_text(frame.dumped)) for frame in frames
            ],
            plants=[FailingPlantShown(**each._asdict(), plant=each.plant_id) for each in plants],
            next=f"{API_PREFIX}/set-aside?after={frames[-1].id}" if more else None,
        )
    )


def _text(dumped: bytes) -> str | None:
    try:
        return frame_rows.load(dumped)[0].raw.decode(errors="backslashreplace")
    except (ValueError, zlib.error):
        return None


class RetriesReply(BaseModel):
    frames: int
    plants: int


async def retry_set_aside(request: web.Request) -> web.Response:
    """Has them all tried again within seconds, and says how many there are."""
    async with request.app[CONTEXT].pool.acquire() as connection:
        frames, plants = await set_aside.count(connection)
        await set_aside.retry_soon(connection)
    return reply(RetriesReply(frames=frames, plants=plants))


_PATH = f"{API_PREFIX}/set-aside"
ROUTES = (
    Route("GET", _PATH, Need.ADMINISTRATOR, list_set_aside, SetAsideReply, SetAsideQuery),
    Route("POST", f"{_PATH}/retries", Need.ADMINISTRATOR, retry_set_aside, RetriesReply),
)
