"""One lane of the journal: a ring of blocks, none of which is written twice in a lap.

A position counts blocks from the lane's first, and never wraps. A run is a stretch of records
whose times do not fall, and each block names the position at which its run began.
"""

import struct

from ..records import Record
from .volume import BLOCK_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .volume import Volume

_HEAD = "<BBBBIIIH"
_LANE, _WHY_HELD, _INDEX, _COUNT, _POSITION, _RUN, _TIME, _LENGTH = range(8)
_HEAD_BYTES = 18
WIDEST_GAP = 48  # in blocks: more than the longest record, which a power cut may leave unwritten


class Ring:
    def __init__(self, volume: "Volume", lane: int, first: int, size: int, known_end: int) -> None:
        self.size = size
        self._volume = volume
        self._lane = lane
        self._first = first
        self.end = self._find_end(known_end)
        last = self._last_before(self.end)
        self.newest = last[_POSITION] - last[_INDEX] if last else self.end  # where it starts
        self.newest_s = last[_TIME] if last else 0
        self._run = last[_RUN] if last else self.end
        self._latest_s: int | None = None

    @property
    def start(self) -> int:
        return max(self.end - self.size, 0)

    def append(self, record: Record) -> None:
        """When this returns, the record survives a power cut. It may be tried again on OSError."""
        run = self.end if record.time_s < self.newest_s else self._run
        count = len(record.pieces)
        for index, piece in enumerate(record.pieces):
            position, block = self.end + index, bytearray(BLOCK_BYTES)
            head = (self._lane, record.why_held, index, count, position, run, record.time_s)
            struct.pack_into(_HEAD, block, 0, *head + (len(piece),))
            block[_HEAD_BYTES : _HEAD_BYTES + len(piece)] = piece
            self._volume.write(self._first + position % self.size, block)
        record.position, record.end = self.end, self.end + count
        record.journal_id = self._volume.id
        self.newest, self.end, self._run, self.newest_s = self.end, record.end, run, record.time_s
        if self._latest_s is not None:
            self._latest_s = max(self._latest_s, record.time_s)

    def read(self, position: int) -> tuple[Record | None, int]:
        """What is sound of the record here, and the position after it. None is a damaged block."""
        head = self._read_twice(position)
        if head is None:
            return None, position + 1
        record = Record(self._lane, head[_TIME], [self._piece(head)])
        record.why_held, record.journal_id = head[_WHY_HELD], self._volume.id
        began = position - head[_INDEX]
        record.position, record.end = position, min(began + head[_COUNT], self.end)
        for following in range(position + 1, record.end):
            more = self._read_twice(following)
            if more and (following - more[_INDEX], more[_TIME]) != (began, head[_TIME]):
                record.end = following
                break
            if more:
                record.pieces.append(self._piece(more))
        record.is_whole = len(record.pieces) == head[_COUNT]
        return record, record.end

    def between(self, since_s: int, until_s: int) -> "Iterator[Record]":
        """The records dated from `since_s` and before `until_s`, in the order written."""
        for first, end, last_s in self._runs():
            position = self._bisect(first, end, since_s) if last_s >= since_s else end
            while position < end:
                record, position = self.read(position)
                if record and record.time_s >= until_s:
                    break
                if record and record.time_s >= since_s:
                    yield record

    def latest_s(self) -> int:
        if self._latest_s is None:
            self._latest_s = max([-1] + [run[2] for run in self._runs()])
        return self._latest_s

    def holds(self, time_s: int) -> bool:
        return time_s <= self.latest_s() and any(True for _ in self.between(time_s, time_s + 1))

    def _runs(self) -> list[tuple[int, int, int]]:
        """The start, the end and the last time of each, oldest first."""
        runs, last = [], self._last_before(self.end)
        while last:
            first = min(max(last[_RUN], self.start), last[_POSITION])
            runs.append((first, last[_POSITION] + 1, last[_TIME]))
            last = self._last_before(first)
        runs.reverse()
        return runs

    def _bisect(self, low: int, high: int, time_s: int) -> int:
        """A position with no record of this time or later before it. Damage makes it earlier."""
        while low < high:
            middle = (low + high) // 2
            head = None
            for position in range(middle, min(middle + WIDEST_GAP, high)):
                head = self._head(position)
                if head:
                    break
            if head and head[_TIME] < time_s:
                low = head[_POSITION] + 1
            else:
                high = middle
        return low

    def _find_end(self, end: int) -> int:
        """Gallops on from a position that is known to have been reached."""
        stride = 0
        while True:
            for position in range(end + stride, end + stride + WIDEST_GAP):
                head = self._head_in_slot(position)
                if head and head[_POSITION] >= end:
                    end = head[_POSITION] - head[_INDEX] + head[_COUNT]
                    stride = 2 * stride + 1
                    break
            else:
                if not stride:
                    return end
                stride //= 4

    def _last_before(self, end: int) -> tuple[int, ...] | None:
        for position in range(end - 1, self.start - 1, -1):
            head = self._head(position)
            if head:
                return head
        return None

    def _read_twice(self, position: int) -> tuple[int, ...] | None:
        """A block is given up for good, so first rule out a glitch and a card that has gone."""
        head = self._head(position)
        if head is None:
            self._volume.check()
        return head or self._head(position)

    def _head(self, position: int) -> tuple[int, ...] | None:
        head = self._head_in_slot(position)
        return head if head and head[_POSITION] == position else None

    def _head_in_slot(self, position: int) -> tuple[int, ...] | None:
        if not self._volume.read(self._first + position % self.size):
            return None
        head = struct.unpack_from(_HEAD, self._volume.block)
        return head if head[_LANE] == self._lane and head[_INDEX] < head[_COUNT] else None

    def _piece(self, head: tuple[int, ...]) -> bytes:
        return bytes(memoryview(self._volume.block)[_HEAD_BYTES : _HEAD_BYTES + head[_LENGTH]])
