"""The journal as CSV, the same from a card and over the console."""

from ..clock import written_time
from ..records import CELLS, EVENT, LANE_NAMES, cells_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..records import Record

HEADER = "kind,time,st,code,flag,avg,min,max,cou,zs_avg,zs_min,zs_max,note"
_WHY_HELD = ("", "undated: the clock was lost", "overlap: the clock was set back")


def csv_lines(record: "Record") -> "Iterator[str]":
    start = LANE_NAMES[record.lane] + "," + written_time(record.time_s) + ","
    if record.lane == EVENT:
        for line in record.lines():
            cn, text = line.split(",", 1)
            text = {"2081": "restart at ", "2072": "alarm of platform "}.get(cn, "") + text
            yield start + "," * CELLS + '"' + text.replace('"', '""') + '"'
        return
    notes = [_WHY_HELD[record.why_held], "" if record.is_whole else "part of the record is damaged"]
    note = "; ".join(each for each in notes if each)
    for line in record.lines():
        yield start + ",".join(cells_of(line)) + "," + note
