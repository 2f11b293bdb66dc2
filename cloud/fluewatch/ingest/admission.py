"""Decides what becomes of one decoded frame."""

import hmac
import re
from collections.abc import Mapping
from datetime import datetime

from fluewatch.ingest.clock_setting import ASKS_FOR_THE_TIME
from fluewatch.store.frames import NewFrame
from fluewatch.store.stations import Station
from hj212 import Frame

_REPLIES = ("9011", "9012", "9013", "9014")
_HEARTBEATS = ("9015", "9021")
# Besides the six kinds of data, a device may wait on the others before it sends anything more.
_UPLOADS = (
    *("2011", "2021", "2031", "2041", "2051", "2061"),
    *("2013", "2052", "2062", "2071", "2081", "2111", "3015", "3019", "3020"),
)
_YEARS = range(1970, 2200)  # a clock that was reset is still within these
_SECRET = re.compile(rb"(?i)((?<![a-z-])(?:PW|NewPW|NewSK)\s*=)((?:(?!CP=&&)[^;,&])*)")


class Refusal(Exception):
    """The frame is neither stored nor acknowledged. The message is the cause."""


def admit(frame: Frame, stations: Mapping[str, Station], now: datetime) -> NewFrame | None:
    """What to store, or None for a good frame that holds nothing to keep. Raises Refusal."""
    if frame.cn in _REPLIES:
        return None
    if frame.mn is None:
        raise Refusal("the frame names no MN")
    station = stations.get(frame.mn)
    if station is None:
        raise Refusal(f"unknown MN {frame.mn!r}")
    if not hmac.compare_digest((frame.pw or "").encode(), station.password.encode()):
        raise Refusal(f"wrong password for MN {frame.mn!r}")
    if frame.cn in (*_HEARTBEATS, ASKS_FOR_THE_TIME):
        return None
    if frame.cn not in _UPLOADS:
        raise Refusal(f"command {frame.cn!r} from MN {frame.mn!r} is not supported")
    if frame.data_time is None or int(frame.data_time[:4]) not in _YEARS:
        raise Refusal(
            f"DataTime from MN {frame.mn!r} should be YYYYMMDDhhmmss in the years "
            f"{_YEARS[0]} to {_YEARS[-1]}, not {(frame.field('DataTime') or '')[:20]!r}"
        )
    return NewFrame(
        station_id=station.id,
        st=frame.st,
        cn=frame.cn,
        data_time=datetime.strptime(frame.data_time, "%Y%m%d%H%M%S"),
        received_at=now,
        edition=frame.edition,
        readings=frame.readings,
        deviations=frame.deviations,
        data_area=frame.data_area,
        raw=_SECRET.sub(lambda found: found[1] + b"*" * len(found[2]), frame.raw),
    )
