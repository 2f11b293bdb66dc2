"""Chooses what to send to one platform next: live records first, then the backlog."""

from ..journal.ranges import add_range
from ..records import MINUTE, SENT_LANES
from .areas import data_areas
from .link import NoAcknowledgement

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..clock import Clock
    from ..config import Platform
    from ..journal.journal import Journal
    from ..journal.keeper import Keeper
    from ..records import Record
    from ..supervisor import Task
    from .link import Link

_FIRST_REST_MS = 250
_LONGEST_REST_MS = 16_000
_IDLE_MS = 20_000
_ASK_TIME_EVERY_MS = 60_000
_SET_ASIDE_MS = 300_000


class Uplink:
    def __init__(
        self, platform: "Platform", link: "Link", keeper: "Keeper", clock: "Clock", own_st: str
    ) -> None:
        self.platform = platform
        self.link = link
        self.trouble: str | None = None
        self.acknowledged_records = self.damaged_blocks = 0
        self._keeper = keeper
        self._clock = clock
        self._own_st = own_st
        self._live_from = [0] * SENT_LANES
        # A record that a platform will never take must not hold up those behind it.
        self._backlog_from = [0] * SENT_LANES
        self._aside_until_ms = [0] * SENT_LANES
        self._has_answered = False
        self._ask_time_ms = 0

    def is_caught_up(self) -> bool:
        journal, name = self._keeper.working_journal(), self.platform.name
        if any(name in needed_by for _, needed_by in self._keeper.waiting):
            return False
        return not journal or all(
            journal.first_unsent(name, lane, 0) is None for lane in self.platform.lanes
        )

    def run(self, task: "Task") -> "Iterator[int]":
        """Wake it when there is a new record."""
        rest_ms = _FIRST_REST_MS
        while True:
            task.progress()
            self.link.close()
            self._has_answered = False
            try:
                yield from self.link.open()
                yield from self._serve(task)
            except OSError as error:
                self.trouble = f"{error}; the records are kept, and sent again"
            self.link.close()
            rest_ms = _FIRST_REST_MS if self._has_answered else min(2 * rest_ms, _LONGEST_REST_MS)
            until_ms = self._clock.uptime_ms() + rest_ms
            while self._clock.uptime_ms() < until_ms:
                yield until_ms - self._clock.last_uptime_ms

    def _serve(self, task: "Task") -> "Iterator[int]":
        journal = None
        while True:
            task.progress()
            yield from self.link.listen()
            if not self._clock.is_known:
                yield from self._ask_for_the_time()
            if journal is not self._keeper.journal:  # a new connection, or another card
                journal = self._keeper.journal
                self._live_from = [ring.newest for ring in journal.rings] if journal else []
            record, is_live, rest_ms = self._choose()
            if record:
                yield from self._send(task, record, is_live)
            else:
                yield self.link.rest_ms(rest_ms)

    def _ask_for_the_time(self) -> "Iterator[int]":
        may_ask = self.platform.sets_clock and self.platform.edition > 2005
        if may_ask and self._clock.uptime_ms() >= self._ask_time_ms:
            self._ask_time_ms = self._clock.last_uptime_ms + _ASK_TIME_EVERY_MS
            yield from self.link.notify("1013", self._own_st)

    def _choose(self) -> "tuple[Record | None, bool, int]":
        """A record and whether it is live, or else how long to rest."""
        journal = self._keeper.working_journal()
        if journal is None:
            for record, needed_by in self._keeper.waiting:
                if self.platform.name in needed_by and not self._is_aside(record.lane, True):
                    return record, True, 0
            return None, False, _IDLE_MS
        for is_live in (True, False):
            for lane in self.platform.lanes:
                position = self._first_unsent(journal, lane, is_live)
                if position is not None:
                    return self._read(journal, lane, position), is_live, 0
        return None, False, _IDLE_MS

    def _is_aside(self, lane: int, is_live: bool) -> bool:
        is_urgent = is_live and lane == MINUTE
        return not is_urgent and self._clock.last_uptime_ms < self._aside_until_ms[lane]

    def _first_unsent(self, journal: "Journal", lane: int, is_live: bool) -> int | None:
        if self._is_aside(lane, is_live):
            return None
        name = self.platform.name
        if is_live:
            return journal.first_unsent(name, lane, self._live_from[lane])
        if self._backlog_from[lane]:
            position = journal.first_unsent(name, lane, self._backlog_from[lane])
            if position is not None:
                return position
            self._backlog_from[lane] = 0
        return journal.first_unsent(name, lane, 0)

    def _read(self, journal: "Journal", lane: int, position: int) -> "Record | None":
        try:
            record, after = journal.rings[lane].read(position)
        except OSError as error:
            self._keeper.fail(error)
            return None
        self.damaged_blocks += after - position - (len(record.pieces) if record else 0)
        if record is None:
            add_range(journal.done[self.platform.name][lane], position, after)
        return record

    def _send(self, task: "Task", record: "Record", is_live: bool) -> "Iterator[int]":
        try:
            for cn, st, part, area in data_areas(record, self.platform.edition, self._own_st):
                frame = self.link.next_upload(cn, st, area, part, not is_live)
                del area  # or it would take up memory all through the wait
                yield from self.link.deliver(frame)
                self._has_answered, self.trouble = True, None
                task.progress()
        except NoAcknowledgement:
            if not is_live:
                self._backlog_from[record.lane] = record.end
            if self._has_answered:
                self._aside_until_ms[record.lane] = self._clock.uptime_ms() + _SET_ASIDE_MS
            raise
        self._keeper.acknowledge(self.platform.name, record)
        self.acknowledged_records += 1
