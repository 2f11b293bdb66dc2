"""Gives the time to a station that asks for it. One that has lost its clock sends no data."""

from datetime import datetime
from zoneinfo import ZoneInfo

import hj212
from fluewatch.store.stations import Station

ASKS_FOR_THE_TIME = "1013"


def set_clock_request(asking: hj212.Frame, station: Station, now: datetime) -> bytes:
    """The 1012 that follows a 1013. Raises ValueError if the frame's fields cannot be echoed."""
    local = now.astimezone(ZoneInfo(station.timezone))
    analyser = asking.field("PolId")  # without it, the logger means its own clock
    items = [[("PolId", analyser)]] if analyser else []
    return hj212.encode(
        [*items, [("SystemTime", f"{local:%Y%m%d%H%M%S}")]],
        st=asking.st,
        cn="1012",
        mn=station.mn,
        pw=station.password,
        qn=f"{local:%Y%m%d%H%M%S}{local.microsecond // 1000:03d}",
        edition=asking.edition,
        wants_reply=True,
    )
