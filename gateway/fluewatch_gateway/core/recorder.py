"""Scans in, minute and real-time records out. It is given the time, and does no I/O."""

from .figures import Period
from .records import HELD, MINUTE, OVERLAP, REALTIME, UNDATED, make_record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .config import Config
    from .figures import Layout
    from .records import Record

# HJ 212-2017 D.2.2 wants samples at most 5 s apart, and 12 of them in a minute. At 5 s one late
# sample would cost the minute.
SAMPLE_INTERVAL_S = 4


class Recorder:
    def __init__(
        self, layout: "Layout", config: "Config", keep: "Callable[[Record], None]"
    ) -> None:
        self._layout = layout
        self._config = config
        self._keep = keep
        self._minute: Period | None = None
        self._is_dated = False
        self._scanned_s = -1

    @property
    def finished_until_s(self) -> int | None:
        """The start of the open minute, if it is well dated."""
        return self._minute.start_s if self._minute and self._is_dated else None

    def add(self, now_s: int, is_dated: bool, values: list[float | None], flags: bytearray) -> None:
        if self._minute:
            ahead_s = now_s - self._minute.start_s
            if is_dated != self._is_dated or ahead_s >= 60:
                self._finish(0)
            elif ahead_s < -60:
                self._finish(OVERLAP)  # its DataTime is left for the whole minute that will come
            elif ahead_s < 0:
                return  # a small step back: the minute before has been recorded already
        if self._minute is None:
            self._minute = Period(self._layout, MINUTE, now_s - now_s % 60)
            self._is_dated = is_dated
        self._minute.add_scan(values, flags)

        if is_dated:
            self._keep_realtime(now_s, values, flags)
            self._scanned_s = now_s

    def _keep_realtime(self, now_s: int, values: list[float | None], flags: bytearray) -> None:
        """At the configured interval, and at that of each platform which has set its own."""

        def is_due(interval_s: int) -> bool:
            return interval_s > 0 and now_s // interval_s != self._scanned_s // interval_s

        platforms = self._config.platforms
        skipped_by = [
            each.name
            for each in platforms
            if len(each.stopped) == 2 or REALTIME not in each.lanes or not is_due(each.realtime_s)
        ]
        if len(skipped_by) < len(platforms) or is_due(self._config.realtime_s):
            record = make_record(REALTIME, now_s, self._layout.realtime_lines(values, flags))
            record.skipped_by = skipped_by
            self._keep(record)

    def _finish(self, why_held: int) -> None:
        minute = self._minute
        if minute:
            why_held = why_held if self._is_dated else UNDATED
            record = make_record(HELD if why_held else MINUTE, minute.start_s, minute.lines())
            record.why_held = why_held
            self._minute = None
            self._keep(record)
