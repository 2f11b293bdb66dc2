"""The records on the card, in numbered files that are only ever appended to.

docs/gateway.md gives the format. A position is a file's number and an offset in it.
"""

import errno
import os

from .lines import read_line, write_line
from .records import Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_SUFFIX = ".fw1"  # the digit is the format's version
_SEGMENT_BYTES = 256 * 1024


class Journal:
    def __init__(self, directory: str, segment_bytes: int = _SEGMENT_BYTES) -> None:
        self.directory = directory
        self._segment_bytes = segment_bytes
        try:
            os.mkdir(directory)
        except OSError as error:
            if error.errno != errno.EEXIST:
                raise
        self.oldest = self._segment_after(0) or 1
        # A new file for each run: nothing is written after a tail that a power cut may have torn.
        self.end = (max(self._segments(), default=0) + 1, 0)

    def append(self, record: Record) -> None:
        """When this returns, the record survives a power cut. It may be tried again on OSError."""
        segment, offset = self.end
        try:
            offset += write_line(self._path(segment), record.text, "ab")
        except OSError:
            if self._size(segment):  # it may now end in half a line
                self.end = (segment + 1, 0)
            raise
        self.end = (segment, offset) if offset < self._segment_bytes else (segment + 1, 0)

    def read(self, position: tuple[int, int]) -> tuple[Record | None, tuple[int, int]]:
        """The first record from here, and the position after it.

        None is damage that was passed over, or else, with the position `end`, nothing more.
        """
        while position < self.end:
            segment, offset = position
            text, size = read_line(self._path(segment), offset)
            if size:
                return Record(text) if text else None, (segment, offset + size)
            following = segment + 1 if self._size(segment + 1) else self._segment_after(segment)
            position = (following, 0) if following else self.end
        return None, self.end

    def records(self, position: tuple[int, int], until: tuple[int, int]) -> "Iterator[Record]":
        while position < until:
            record, position = self.read(position)
            if record and position <= until:
                yield record

    def last_hour(self) -> "Iterator[Record]":
        """The newest records, in order, from before the hour of the last one began."""
        segment, newest_hour = self.end[0], None
        while segment > self.oldest:
            segment -= 1
            first = self._first_record(segment)
            if first:
                newest_hour = newest_hour or first.data_time[:10]
                if first.data_time[:10] != newest_hour:
                    break
        return self.records((segment, 0), self.end)

    def is_nearly_full(self) -> bool:
        """Never true of the last two files: without them there would be nothing left to send."""
        if self.oldest >= self.end[0] - 1:
            return False
        status = os.statvfs(self.directory)
        return status[1] * status[4] < 4 * self._segment_bytes  # block size x blocks available

    def drop_oldest(self) -> None:
        try:
            os.remove(self._path(self.oldest))
        except OSError as error:
            if error.errno != errno.ENOENT:
                raise
        self.oldest = self._segment_after(self.oldest) or self.end[0]

    def _first_record(self, segment: int) -> Record | None:
        for record in self.records((segment, 0), (segment + 1, 0)):
            return record
        return None

    def _path(self, segment: int) -> str:
        return f"{self.directory}/{segment:08d}{_SUFFIX}"

    def _size(self, segment: int) -> int:
        try:
            return os.stat(self._path(segment))[6]
        except OSError:
            return 0

    def _segment_after(self, segment: int) -> int | None:
        return min((each for each in self._segments() if each > segment), default=None)

    def _segments(self) -> "Iterator[int]":
        # A year's names would not fit a small heap at once, so they come one by one where they can.
        one_by_one = getattr(os, "ilistdir", None)
        for entry in one_by_one(self.directory) if one_by_one else os.listdir(self.directory):
            name = entry[0] if one_by_one else entry
            if name[8:].lower() == _SUFFIX and name[:8].isdigit():
                yield int(name[:8])
