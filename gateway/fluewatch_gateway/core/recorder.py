"""Samples in, minute and hour records out. It is given the time, and does no I/O."""

from hj212.values import format_time, parse_time

from .averaging import Average
from .channels import Channel
from .records import HOUR, MINUTE, Record, make_record

# HJ 212-2017 D.2.2 wants samples at most 5 s apart, and 12 of them in a minute. At 5 s one late
# sample would cost the minute.
SAMPLE_INTERVAL_S = 4
_LEAST_SAMPLES = 12
_LEAST_MINUTES = 45
_LONGEST_WAIT_S = 3600


class _Interval:
    def __init__(self, start_s: int, channels: int) -> None:
        self.start_s = start_s
        self.averages = [Average() for _ in range(channels)]


class Recorder:
    def __init__(self, channels: list[Channel], hour_records: bool) -> None:
        self._channels = channels
        self._hour_records = hour_records
        self._minute: _Interval | None = None
        self._hour: _Interval | None = None
        self._earliest_s = 0  # a sample before this would fall in a time that has had its own

    def recall(self, record: Record) -> None:
        """Given the journal's last records in order, it goes on where the last run stopped."""
        start_s = parse_time(record.data_time) or 0
        if record.cn == MINUTE:
            self._add_to_hour(record, start_s)
        elif record.cn == HOUR:
            self._hour = None
            self._earliest_s = start_s + 3600

    def is_behind(self, now_s: int) -> bool:
        """Whether the clock was set back a little, so that sampling waits for it to catch up.

        After a longer step the old time must have been wrong, and waiting could take years.
        """
        return 0 < self._earliest_s - now_s <= _LONGEST_WAIT_S

    def sample(self, now_s: int, currents_ma: list[float | None]) -> list[Record]:
        """Take one current for each channel. Returns the records that this moment finishes."""
        if self.is_behind(now_s):
            return []
        if now_s < self._earliest_s:
            self._minute = self._hour = None
        finished = self._finish(now_s)
        if self._minute is None:
            self._minute = _Interval(now_s - now_s % 60, len(self._channels))
        self._earliest_s = now_s
        for channel, average, current_ma in zip(self._channels, self._minute.averages, currents_ma):
            scaled = channel.scale(current_ma)
            if scaled:
                value, over_range = scaled
                average.add(value, value, value, over_range)
        return finished

    def _finish(self, now_s: int) -> list[Record]:
        finished = []
        if self._minute and now_s >= self._minute.start_s + 60:
            finished.append(self._record(MINUTE, self._minute, _LEAST_SAMPLES))
            self._add_to_hour(finished[0], self._minute.start_s)
            self._minute = None
        if self._hour and now_s >= self._hour.start_s + 3600:
            if self._hour_records:
                finished.append(self._record(HOUR, self._hour, _LEAST_MINUTES))
            self._hour = None
        return finished

    def _record(self, cn: str, interval: _Interval, least_inputs: int) -> Record:
        items = [
            (channel.st, average.fields(channel, least_inputs))
            for channel, average in zip(self._channels, interval.averages)
        ]
        return make_record(cn, format_time(interval.start_s), items)

    def _add_to_hour(self, minute: Record, start_s: int) -> None:
        """From the record's own text, so that an hour is the same with or without a restart."""
        hour_s = start_s - start_s % 3600
        if self._hour is None or self._hour.start_s != hour_s:
            self._hour = _Interval(hour_s, len(self._channels))
        self._earliest_s = start_s + 60
        texts = {
            (st, name): text
            for st, items in minute.items_by_st()
            for fields in items
            for name, text in fields
        }
        for channel, average in zip(self._channels, self._hour.averages):
            flag = texts.get((channel.st, channel.code + "-Flag"))
            if flag in ("N", "T"):
                mean, lowest, highest = (
                    float(texts[channel.st, channel.code + suffix])
                    for suffix in ("-Avg", "-Min", "-Max")
                )
                average.add(mean, lowest, highest, flag == "T")
