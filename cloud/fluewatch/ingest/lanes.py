"""What one read gives to store and to answer. Live data and backlogs wait apart."""

from collections.abc import Callable
from datetime import datetime

from fluewatch.ingest.admission import Horizon
from fluewatch.ingest.link import Link
from fluewatch.ingest.routines import Upload
from fluewatch.store.frame_rows import FrameRow
from fluewatch.store.gaps import REFILLED_COMMANDS


class Lane:
    """Frames to store, and what is done once they are durable."""

    __slots__ = ("follow_ups", "recorded", "replies", "rows")

    def __init__(self) -> None:
        self.rows: list[FrameRow] = []
        self.replies: list[bytes] = []
        self.recorded: list[Link] = []
        self.follow_ups: list[Callable[[], None]] = []


Lanes = dict[bool, Lane]  # by whether they are live


def queue(upload: Upload, horizon: Horizon, now: datetime, lanes: Lanes) -> None:
    """Puts it in its lane, and notes on its link that it came."""
    link, kind, _, qn, data_time, row, reply = upload
    link.st, cn, link.edition, part = kind
    live = data_time >= (horizon.hours_live_from if cn == "2061" else horizon.live_from)
    lane = lanes.get(live) or lanes.setdefault(live, Lane())
    lane.rows.append(row)
    if reply:
        lane.replies.append(reply)
    if not link.running:  # in 2005, history comes under the request's QN
        link.stamp = (qn, data_time, now)
    if cn in REFILLED_COMMANDS:
        lane.recorded.append(link)
        if part:
            link.note_part((kind.st, cn, data_time), *part, now)
