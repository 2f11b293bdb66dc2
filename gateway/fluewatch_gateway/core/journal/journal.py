"""A card's lanes, and the checkpoint that says how far each platform has acknowledged them."""

import json

from ..records import MINUTE, PIECE_BYTES, SENT_LANES, STATE, Record
from .ranges import add_range, first_outside
from .ring import WIDEST_GAP, Ring
from .volume import FIRST_LANE_BLOCK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .volume import Volume

_SHARES_PERCENT = (72, 2, 1, 1, 19, 4, 1)  # by lane
_LEAST_LANE_BLOCKS = 128
_MOST_GIVEN_UP_BLOCKS = 256  # at once, so that a full lane seldom needs a checkpoint of its own
_MOST_REMEMBERED_PLATFORMS = 12


class Journal:
    def __init__(self, volume: "Volume") -> None:
        """Only reads the card."""
        self.volume = volume
        spare = volume.blocks - FIRST_LANE_BLOCK - _LEAST_LANE_BLOCKS * len(_SHARES_PERCENT)
        sizes = [_LEAST_LANE_BLOCKS + spare // 100 * share for share in _SHARES_PERCENT]
        firsts = [FIRST_LANE_BLOCK + sum(sizes[:lane]) for lane in range(len(sizes))]
        self._states = Ring(volume, STATE, firsts[STATE], sizes[STATE], 0)
        state = self._last_state()
        self.rings = [
            Ring(volume, lane, firsts[lane], sizes[lane], end)
            for lane, end in enumerate(state.get("ends", [0] * STATE))
        ]
        self.done: dict[str, list[list[int]]] = state.get("done", {})  # by platform and lane
        self.dropped: dict[str, int] = state.get("dropped", {})  # unsent records, by platform
        self.rolled: list[int] = state.get("rolled", [0, 0])  # minutes and hours summed up
        self.notes: dict[str, Any] = state.get("notes", {})

    def last_alive_s(self) -> int:
        """The latest moment at which the gateway is known to have run, or 0."""
        minute_s = self.rings[MINUTE].newest_s
        return max(self._states.newest_s, minute_s and minute_s + 60)

    def serve(self, names: list[str]) -> None:
        """A platform that has left the configuration keeps its place, in case it comes back."""
        for name in names:
            self.done.setdefault(name, [[] for _ in range(SENT_LANES)])
        others = [name for name in self.done if name not in names]
        while len(self.done) > _MOST_REMEMBERED_PLATFORMS:
            self.dropped.pop(others[-1], None)
            del self.done[others.pop()]

    def first_unsent(self, name: str, lane: int, position: int) -> int | None:
        ring = self.rings[lane]
        position = first_outside(self.done[name][lane], max(position, ring.start))
        return position if position < ring.end else None

    def give_up_oldest(self, name: str, lane: int, needed_blocks: int) -> int:
        """Counts the unsent records that the next blocks will overwrite, and a few after them."""
        ring = self.rings[lane]
        overwritten = ring.end + needed_blocks - ring.size
        position = self.first_unsent(name, lane, 0)
        if position is None or position >= overwritten:
            return 0
        until, dropped = overwritten + min(ring.size // 16, _MOST_GIVEN_UP_BLOCKS), 0
        while position is not None and position < until:
            record, after = ring.read(position)
            dropped += record is not None
            until = max(until, after)
            position = self.first_unsent(name, lane, after)
        add_range(self.done[name][lane], 0, until)
        self.dropped[name] = self.dropped.get(name, 0) + dropped
        return dropped

    def save(self, now_s: int) -> None:
        ends = [ring.end for ring in self.rings]
        state = {"ends": ends, "done": self.done, "dropped": self.dropped, "rolled": self.rolled}
        state["notes"] = self.notes
        text = json.dumps(state, separators=(",", ":")).encode()
        pieces = [text[at : at + PIECE_BYTES] for at in range(0, len(text), PIECE_BYTES)]
        record = Record(STATE, now_s, pieces)
        end = self._states.end
        try:
            self._states.append(record)
        except OSError:  # perhaps a bad block, which the next place avoids
            self._states.end += len(pieces)
            try:
                self._states.append(record)
            except OSError:
                self._states.end = end
                raise

    def _last_state(self) -> "dict[str, Any]":
        """An older one, or none, only sends some records twice."""
        ring = self._states
        for position in range(ring.end - 1, max(ring.start, ring.end - 4 * WIDEST_GAP) - 1, -1):
            record, _ = ring.read(position)
            if record and record.is_whole:
                return dict(json.loads(b"".join(record.pieces)))
        return {}
