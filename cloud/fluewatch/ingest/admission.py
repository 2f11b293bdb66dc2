"""Whether a decoded frame is a station's own, and what of it is stored."""

import hmac
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from fluewatch.ingest.blanking import blanked
from fluewatch.store.frames import NewFrame
from fluewatch.store.stations import Station
from hj212 import Frame
from hj212.host import kind_of
from hj212.values import parse_time

ALARM_EVENT = "2072"  # of 2005: a notification, but one with something to keep
_FIRST_YEAR, _LAST_YEAR = "1970", "2199"  # a clock that was reset is still within these
_LIVE_FOR = timedelta(minutes=15)


class Refusal(Exception):
    """The frame is neither stored nor acknowledged. The message is the cause."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class Horizon(NamedTuple):
    """DataTimes on a station's clock, as text, which compares as the times do."""

    live_from: str
    hours_live_from: str
    held_after: str


def horizon_at(now: datetime, timezone: str, minute_interval: int, ahead_s: float) -> Horizon:
    offsets = (
        -_LIVE_FOR - timedelta(minutes=minute_interval),
        -_LIVE_FOR - timedelta(hours=1),
        timedelta(seconds=ahead_s),
    )
    zone = ZoneInfo(timezone)
    return Horizon(*(f"{(now + offset).astimezone(zone):%Y%m%d%H%M%S}" for offset in offsets))


def check_password(frame: Frame, station: Station) -> None:
    """Raises Refusal. While a new password is on offer, both count."""
    given = (frame.pw or "").encode()
    known = filter(None, (station.password, station.next_password))
    if not any(hmac.compare_digest(given, each.encode()) for each in known):
        raise Refusal("wrong-password", f"wrong password for MN {station.mn!r}")


def is_kept(frame: Frame) -> bool:
    return kind_of(frame) == "upload" or frame.cn == ALARM_EVENT


def is_in_range(data_time: str) -> bool:
    return _FIRST_YEAR <= data_time[:4] <= _LAST_YEAR


def data_time_of(frame: Frame) -> str:
    """Of a frame that is kept. Raises Refusal."""
    text, name = frame.data_time, "DataTime"
    if text is None and frame.cn == ALARM_EVENT:
        name = "AlarmTime"
        written = (frame.field(name) or "")[:14]
        text = written if parse_time(written) is not None else None
    if text is None or not is_in_range(text):
        raise Refusal(
            "bad-time",
            f"{name} from MN {frame.mn!r} should be YYYYMMDDhhmmss in the years "
            f"{_FIRST_YEAR} to {_LAST_YEAR}, not {(frame.field(name) or '')[:20]!r}",
        )
    return text


@lru_cache(maxsize=4096)  # stations send the same few
def parse_data_time(text: str) -> datetime:
    return datetime.fromisoformat(f"{text[:8]}T{text[8:]}")


def new_frame(
    frame: Frame, station_id: int, data_time: str, received_at: datetime, held: bool
) -> NewFrame:
    return NewFrame(
        station_id,
        frame.st,
        frame.cn,
        parse_data_time(data_time),
        received_at,
        frame.edition,
        frame.flat,
        frame.deviations,
        frame.data_area,
        blanked(frame),
        held,
    )
