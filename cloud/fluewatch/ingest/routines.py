"""What was done with a station's last upload of a kind, kept to be done quickly for its next.

A routine decides nothing by itself. It takes only a frame that differs from its sample in times
and numbers alone, and leaves any other to the decoder.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from fluewatch.ingest.link import Link
from fluewatch.store import raw
from fluewatch.store.frame_rows import FrameRow, NewFrame, RowForm, microseconds_of
from fluewatch.store.stations import Station
from hj212 import Frame
from hj212.fast.stencil import Stencil, heading_of, read_all, reply_form, stencil_of, with_tails
from hj212.vocabulary import SPLIT_BIT

log = logging.getLogger(__name__)

_MOST_WEIGHT = 25_000_000  # 18,000 of 1 kB frames: 37 MB, or 125 MB if no two share a layout
_OWN_WEIGHT = 500
_MISSES_TO_A_RENEWAL = 8  # in a row, since learning costs more than a frame does
_REFUSALS_TO_AN_EVICTION = 16


class Kind(NamedTuple):
    """What an upload's header says of it."""

    st: str
    cn: str
    edition: int
    part: tuple[str, str] | None  # PNO and PNUM, if it is flagged as split


def kind_of_upload(frame: Frame) -> Kind:
    part = None
    if frame.flag and frame.flag & SPLIT_BIT:
        part = (frame.header.get("PNO", ""), frame.header.get("PNUM", ""))
    return Kind(frame.st, frame.cn, frame.edition, part)


@dataclass(slots=True, repr=False)
class Routine:
    station: Station
    mn: str
    pw: str | None
    key: str | None
    kind: Kind
    area_at: int
    stencil: Stencil
    packer: raw.Packer
    row_form: RowForm
    reply_form: bytes  # empty if none is wanted
    misses: int = 0

    @property
    def weight(self) -> int:
        return _OWN_WEIGHT + len(self.stencil.form)


Offer = tuple[Link, Routine, bytes]  # with the frame, decrypted but unchecked
# The frame's size on the wire, its QN and DataTime, and what is stored and answered.
Upload = tuple[Link, Kind, int, str | None, str, FrameRow, bytes]


def follow_all(offers: Sequence[Offer], now: datetime) -> list[Upload | None]:
    """None for each frame that does not fit its routine."""
    stencils = [routine.stencil for _, routine, _ in offers]
    fillings = read_all(stencils, [sent for _, _, sent in offers])
    fitted = [
        (routine, sent, holes, time, numbers)
        for (_, routine, sent), filling in zip(offers, fillings, strict=True)
        if filling
        for holes, _, _, time, numbers in [filling]
    ]
    packed = [routine.packer.pack(sent, holes) for routine, sent, holes, _, _ in fitted]
    now_us, codec = microseconds_of(now), raw.TEMPLATE_CODEC
    rows = iter([
        routine.row_form.filled(time, now_us, numbers, sent[routine.area_at : -8], codec, own)
        for (routine, sent, _, time, numbers), own in zip(fitted, packed, strict=True)
    ])  # fmt: skip
    replies = iter(with_tails([
        routine.reply_form % holes[0] for routine, _, holes, _, _ in fitted if routine.reply_form
    ]))  # fmt: skip
    uploads: list[Upload | None] = []
    for (link, routine, sent), filling in zip(offers, fillings, strict=True):
        if filling is None:
            routine.misses += 1
            uploads.append(None)
        else:
            routine.misses = 0
            reply = next(replies) if routine.reply_form else b""
            _, qn, data_time, _, _ = filling
            uploads.append((link, routine.kind, len(sent), qn, data_time, next(rows), reply))
    return uploads


class Routines:
    """By heading. They outlast connections, so a station that dials again needs no new ones."""

    def __init__(self, most_weight: int = _MOST_WEIGHT) -> None:
        self._by_heading: dict[bytes, Routine] = {}
        self.get = self._by_heading.get
        self._room = most_weight
        self._refusals = 0
        self._has_failed = False

    def learn(self, sample: Frame, stored: NewFrame, upload: Upload) -> None:
        """From a frame that was admitted, and what was made of it."""
        link, heading = upload[0], heading_of(sample.raw)
        known = self._by_heading.get(heading)
        if known and known.station is link.station:
            known.misses += known.key != sample.key  # it may not even have been offered
            if known.misses < _MISSES_TO_A_RENEWAL:
                return
        if known:
            self._drop(heading)
        if self._room < _OWN_WEIGHT + len(sample.raw):
            # When it is full it changes slowly, or each would be dropped before its next use.
            self._refusals += 1
            if self._refusals % _REFUSALS_TO_AN_EVICTION:
                return
        try:
            routine = _routine_of(sample, stored, upload)
        except Exception:  # it would only have saved time, so it must not cost the frame
            if not self._has_failed:
                log.exception("could not make a routine for MN %s", link.station.mn)
            self._has_failed = True
            return
        if routine:
            self._by_heading[heading] = routine
            self._room -= routine.weight
        while self._room < 0:
            self._drop(next(iter(self._by_heading)))

    def _drop(self, heading: bytes) -> None:
        self._room += self._by_heading.pop(heading).weight


def _routine_of(sample: Frame, stored: NewFrame, upload: Upload) -> Routine | None:
    link, kind, _, qn, _, _, reply = upload
    station = link.station
    if not qn or (reply and station.checksum != "hj212"):
        return None
    stencil = stencil_of(sample)
    packer = stencil and raw.packer_of(stored.raw, stencil.form)
    if not (stencil and packer):
        return None
    area_at = sample.raw.index(b"&&") + 2
    routine = Routine(
        station, station.mn, sample.pw, sample.key, kind, area_at, stencil, packer,
        RowForm(stored), reply_form(reply, qn),
    )  # fmt: skip
    is_proved = follow_all([(link, routine, sample.raw)], stored.received_at) == [upload]
    return routine if is_proved else None
