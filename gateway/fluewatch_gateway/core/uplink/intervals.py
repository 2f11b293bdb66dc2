"""Sums the journal's minutes up for a platform that has set a longer MinInterval."""

from ..figures import Period
from ..records import HOUR, MINUTE, cells_of, make_record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..journal.journal import Journal
    from ..records import Record
    from ..supervisor import Task
    from .uplink import Uplink

_LONGEST_WAIT_S = 3600


def is_over(uplink: "Uplink", minute_s: int) -> bool:
    """Whether the interval of this minute is whole, even if a step of the clock is undone."""
    gateway, length_s = uplink.gateway, 60 * uplink.platform.minutes_at(minute_s)
    open_s, start_s = gateway.recorder.finished_until_s, minute_s - minute_s % length_s
    if open_s is None or gateway.rollup.must_wait(length_s):
        return False
    return not start_s - _LONGEST_WAIT_S <= open_s < start_s + length_s


def send_interval(
    uplink: "Uplink", task: "Task", minute: "Record", is_live: bool
) -> "Iterator[int]":
    """Sends the interval that holds this minute, and then marks all of its minutes as sent."""
    keeper, name = uplink.gateway.keeper, uplink.platform.name
    journal, length_s = keeper.journal, 60 * uplink.platform.minutes_at(minute.time_s)
    start_s = minute.time_s - minute.time_s % length_s
    assert journal
    for record in sum_up(uplink, journal, start_s):
        yield from uplink.deliver(task, record, is_live) if record else (0,)
    keeper.acknowledge(name, minute)
    for each in journal.rings[MINUTE].between(start_s, start_s + length_s):
        keeper.acknowledge(name, each)


def sum_up(uplink: "Uplink", journal: "Journal", start_s: int) -> "Iterator[Record | None]":
    """None after each minute, and then the record, worked out as an hour is. Raises OSError."""
    minutes = uplink.platform.minutes_at(start_s)
    period = Period(uplink.gateway.layout, HOUR, start_s)
    period.length_s = 60 * minutes
    period.least_valid = (3 * minutes + 3) // 4  # 75 %: HJ 212-2017, the note to Table C.16
    for minute in journal.rings[MINUTE].between(start_s, start_s + period.length_s):
        for line in minute.lines():
            period.add_row(minute.time_s, cells_of(line))
        yield None
    yield make_record(MINUTE, start_s, period.lines())
