"""From a record to the data areas of its frames."""

from hj212.values import format_time

from ..channels import is_facility
from ..records import (
    AVG,
    CODE,
    COU,
    DAY,
    EVENT,
    FLAG,
    MAX,
    MIN,
    REALTIME,
    ST,
    ZS_AVG,
    ZS_MAX,
    ZS_MIN,
    cells_of,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..config import Platform
    from ..records import Record

_COMMANDS = ("2051", "2061", "2031", "", "2011")  # by lane
_REALTIME_FIELDS = (("-Rtd=", AVG), ("-ZsRtd=", ZS_AVG), ("-Flag=", FLAG))
_PERIOD_FIELDS = (
    ("-Cou=", COU), ("-Min=", MIN), ("-Avg=", AVG), ("-Max=", MAX),
    ("-ZsMin=", ZS_MIN), ("-ZsAvg=", ZS_AVG), ("-ZsMax=", ZS_MAX), ("-Flag=", FLAG),
)  # fmt: skip
_ROOM_BYTES = 880  # of a segment's 1,024, less the longest header that the configuration allows


def data_areas(
    record: "Record", platform: "Platform", own_st: str
) -> "Iterator[tuple[str, str, tuple[int, int] | None, str]]":
    """The CN, ST, part and data area of each frame, one at a time to spare memory."""
    stamp, edition = "DataTime=" + format_time(record.time_s), platform.edition
    if record.lane == EVENT:
        cn, text = next(record.lines()).split(",", 1)
        if cn == "2072":
            name, st, code, value, is_raised = text.split(",")
            if (name, edition) == (platform.name, 2005):
                item = f"{code}-Ala={value},AlarmType={is_raised}"
                yield cn, st, None, f"AlarmTime={format_time(record.time_s)};{item}"
        elif edition > 2005:  # which has neither 2081 nor 3020
            item = "RestartTime=" + text if cn == "2081" else "i21001-Info=//" + text + "//"
            yield cn, own_st, None, stamp + ";" + item
        return
    parts: dict[tuple[str, str], list[list[int]]] = {}  # each one's size, then its rows' numbers
    for number, line in enumerate(record.lines()):
        cn, st, item = _item(record.lane, line, edition)
        if item:
            own = parts.setdefault((cn, st), [])
            if not own or own[-1][0] + 1 + len(item) > _ROOM_BYTES:
                own.append([len(stamp)])
            own[-1][0] += 1 + len(item)
            own[-1].append(number)
    for key in sorted(parts):
        count = len(parts[key])
        for index, part in enumerate(parts[key], 1):
            yield key + (
                (index, count) if count > 1 else None,
                _area(record, edition, stamp, part[1:]),
            )


def _area(record: "Record", edition: int, stamp: str, rows: list[int]) -> str:
    items = [stamp]
    for number, line in enumerate(record.lines()):
        if number in rows:
            items.append(_item(record.lane, line, edition)[2])
    return ";".join(items)


def _item(lane: int, line: str, edition: int) -> tuple[str, str, str]:
    cells = cells_of(line)
    st, code = cells[ST], cells[CODE]
    if is_facility(code):
        # These have no flag to carry a doubt, so a state or a day that is in doubt is left out.
        if lane == REALTIME and cells[AVG]:
            return "2021", st, code + "-RS=" + cells[AVG]
        if lane == DAY and cells[FLAG] == "N":
            return "2041", st, f"{code}-RT={float(cells[COU]) / 3600:.2f}"
        return "", "", ""
    if cells[AVG][:1].isalpha() and edition < 2025:  # a production mark
        return "", "", ""
    # Only 2017 has B for a lost link, since in 2025 it is a banked furnace. Only 2025 has Td.
    if cells[FLAG] in ("B", "Td") and edition != (2017 if cells[FLAG] == "B" else 2025):
        cells[FLAG] = "D"
    fields = _REALTIME_FIELDS if lane == REALTIME else _PERIOD_FIELDS
    return (
        _COMMANDS[lane],
        st,
        ",".join([code + name + cells[at] for name, at in fields if cells[at]]),
    )
