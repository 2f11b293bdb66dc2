"""Answers a request for a range from the journal, a frame at a time."""

from hj212.device import BUSY, DONE, NO_DATA, SYSTEM_FAULT
from hj212.values import format_time

from ..records import DAY, EVENT, HOUR, MINUTE, REALTIME
from .areas import data_areas

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from hj212.device import Request

    from ..journal.journal import Journal
    from ..records import Record
    from .uplink import Uplink

_LANES = {"2051": MINUTE, "2061": HOUR, "2031": DAY, "2041": DAY, "2011": REALTIME}


def begin_history(uplink: "Uplink", request: "Request") -> bytes:
    device, journal = uplink.link.device, uplink.gateway.keeper.working_journal()
    if uplink.history or not journal:
        return device.complete(request, None, BUSY if journal else SYSTEM_FAULT)
    uplink.history = _frames(uplink, journal, request)
    return device.accept(request)


def _frames(uplink: "Uplink", journal: "Journal", request: "Request") -> "Iterator[bytes]":
    """Each is to be written and awaited. An empty one only lets the other tasks run."""
    device, clock, code = uplink.link.device, uplink.gateway.clock, NO_DATA
    try:
        for record in _records(uplink, journal, request):
            for cn, st, part, area in (
                data_areas(record, uplink.platform, device.st) if record else ()
            ):
                if record and (cn, request.cn) == ("2072", "2071"):
                    yield _alarm(uplink, request, record, area)
                elif cn == request.cn:
                    yield device.send(cn, area, clock.uptime_ms(), st, part, answering=request)
                else:
                    continue
                code = DONE
            yield b""
    except OSError as error:
        uplink.gateway.keeper.fail(error)
        code = SYSTEM_FAULT
    uplink.history = None  # now, since the next request may follow at once
    yield device.finish(request, code)


def _alarm(uplink: "Uplink", request: "Request", record: "Record", area: str) -> bytes:
    area = f"DataTime={format_time(record.time_s)};{area.split(';')[1].split(',')[0]}"
    return uplink.link.device.send("2071", area, 0, answering=request)


def _records(uplink: "Uplink", journal: "Journal", request: "Request") -> "Iterator[Record | None]":
    """EndTime is included. Minutes are summed up as they were for their upload."""
    lane, since_s = _LANES.get(request.cn, EVENT), request.values["BeginTime"]
    last_s, summed_s = request.values["EndTime"], None
    # An interval that begins in the range may have its first minute after it.
    beyond_s = 1800 if lane == MINUTE and uplink.platform.minute_changes else 1
    for record in journal.rings[lane].between(since_s, last_s + beyond_s):
        length_s = 60 * uplink.platform.minutes_at(record.time_s) if lane == MINUTE else 1
        start_s = record.time_s - record.time_s % length_s
        if not since_s <= start_s <= last_s or start_s == summed_s:
            yield None
        elif length_s <= 60:
            yield record
        elif uplink.is_due(record):
            from .intervals import sum_up

            summed_s = start_s
            yield from sum_up(uplink, journal, start_s)
