"""A station's frame with holes for its times and numbers. Its next frames are read through it."""

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import lru_cache
from operator import add, itemgetter

from ..frame import Frame
from .checksums import tails_of
from .frame import PlannedFrame, deviations_of_values, read_time
from .numbers import read_as_written

_QN_END = len("##0000QN=YYYYMMDDhhmmsszzz")
_ONE_SEPARATOR = bytes.maketrans(b",;&", b"===")
_ALL_BUT_SEPARATORS = bytes(set(range(256)) - set(b"=,;&"))

Holes = tuple[bytes, ...]  # QN, DataTime, and then each number as it was written
Filling = tuple[Holes, str, str, datetime, list[float]]  # with QN, DataTime twice, and the numbers


def heading_of(raw: bytes) -> bytes:
    """The header after QN, with its password. Frames that fit one stencil share it."""
    return raw[_QN_END : raw.find(b"&")]


class Stencil:
    __slots__ = ("_cn", "_deviations", "_is_resent", "_pick", "_plan", "_texts", "form")

    def __init__(self, sample: PlannedFrame) -> None:
        self._plan, self._texts, self._cn = sample._plan, sample._texts, sample.cn
        self._is_resent, self._deviations = sample._is_resent, sample.passing_deviations
        segment = sample.raw[6:-6]
        tokens = segment.replace(b"%", b"%%").translate(_ONE_SEPARATOR).split(b"=")
        stamp_at = tokens.index(b"") + 3  # after "CP=&&DataTime="
        places = (1, stamp_at, *(stamp_at + 1 + at for at in self._plan.number_tokens))
        for at in places:
            tokens[at] = b"%s"
        self._pick = _shared_picker(places)
        pieces = [b""] * (2 * len(tokens) - 1)
        separators = segment.translate(None, _ALL_BUT_SEPARATORS)
        pieces[::2], pieces[1::2] = tokens, [b"%c" % each for each in separators]
        self.form = b"".join(pieces)  # of the segment, for `%`

    def cut(self, segment: bytes) -> Holes | None:
        """None unless all the rest is the sample's."""
        try:
            holes = self._pick(segment.translate(_ONE_SEPARATOR).split(b"="))
        except IndexError:
            return None
        return holes if self.form % holes == segment else None

    def filled(
        self, segment: bytes, holes: Holes, numbers: list[float], found: list[str]
    ) -> Filling | None:
        """None unless its times are good, and its deviations are the sample's."""
        qn = holes[0]
        stamp = _read_stamp(holes[1]) if len(holes[1]) == 14 else None
        if stamp is None or len(qn) != 17 or not qn.isdigit():
            return None
        sent, (data_time, time) = qn.decode(), stamp
        found += deviations_of_values(
            self._plan, self._cn, self._is_resent, self._texts, len(segment), sent, time, numbers
        )
        return (holes, sent, data_time, time, numbers) if found == self._deviations else None


def stencil_of(frame: Frame) -> Stencil | None:
    """None unless the frame is regular, has a QN, and keeps each code's numbers together."""
    if not (isinstance(frame, PlannedFrame) and frame.qn and frame._plan.keeps_the_order):
        return None
    if b"&" in frame.data_area:  # it would be cut there, and the holes would slip
        return None
    return Stencil(frame) if frame._numbers and b"+" not in frame._written else None


def read_all(stencils: Sequence[Stencil], raws: Sequence[bytes]) -> list[Filling | None]:
    """Of plain frames that `decoding.whole_frames` has cut, each through its stencil."""
    segments = [raw[6:-6] for raw in raws]
    cuts = list(map(Stencil.cut, stencils, segments))
    values = [holes and read_as_written(holes[2:]) for holes in cuts]
    return [
        stencil.filled(segment, holes, *read) if holes and read and raw[-6:] == tail else None
        for stencil, raw, segment, holes, read, tail in zip(
            stencils, raws, segments, cuts, values, tails_of(segments)
        )
    ]


def reply_form(reply: bytes, qn: str) -> bytes:
    """Up to its tail, for `%`, with a hole for the QN of the frame that it answers."""
    return reply[:-6].replace(b"%", b"%%").replace(b"QN=" + qn.encode(), b"QN=%s", 1)


def with_tails(frames: list[bytes]) -> list[bytes]:
    return list(map(add, frames, tails_of([frame[6:] for frame in frames])))


@lru_cache(maxsize=4096)
def _shared_picker(places: tuple[int, ...]) -> Callable[[list[bytes]], Holes]:
    return itemgetter(*places)


@lru_cache(maxsize=4096)
def _read_stamp(stamp: bytes) -> tuple[str, datetime] | None:
    if stamp.isdigit() and (time := read_time(text := stamp.decode())):
        return text, time
    return None
