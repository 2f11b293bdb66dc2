"""The board's real-time clock, which keeps the plant's local time."""

from machine import RTC

from hj212.values import parse_time

_FIRST_YEAR = 2022  # a clock that has lost its time starts in 2000, 2015 or 2021, by the port


class Clock:
    def __init__(self) -> None:
        self._rtc = RTC()

    def now_s(self) -> int | None:
        """None while it is not set: a record with a made-up date is worse than a gap."""
        year, month, day, _weekday, hour, minute, second, _fraction = self._rtc.datetime()
        if year < _FIRST_YEAR:
            return None
        return parse_time(f"{year:04d}{month:02d}{day:02d}{hour:02d}{minute:02d}{second:02d}")
