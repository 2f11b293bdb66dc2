"""A frame that was read by a plan. Its dictionaries are built only if they are asked for."""

import re
from collections.abc import Hashable, Sequence
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

from ..decoding import decode_plain
from ..deviations import DATA_FLAGS, MOST_DECIMALS, time_deviations
from ..frame import Frame
from ..vocabulary import MAX_SENT_SEGMENT_BYTES
from .plans import Plan

if TYPE_CHECKING:
    from ..frame import Flat

_TOO_MANY_DECIMALS = b"." + b"0" * (MOST_DECIMALS + 1)
_find_padding = re.compile(rb";[+-]?0\d").search
_ALL_BUT_SEPARATORS = bytes(set(range(256)) - set(b",;"))
_FRAMING_BYTES = 12


def read_time(text: str) -> datetime | None:
    """Of ASCII digits that begin YYYYMMDDhhmmss."""
    try:
        # From Python 3.14, the hour 24 would be taken.
        return datetime.fromisoformat(f"{text[:8]}T{text[8:14]}") if text[8:10] < "24" else None
    except ValueError:
        return None


class PlannedFrame(Frame):
    """`fast.decoding` sets its attributes."""

    key = None
    offset = 0
    _deviations: Sequence[str] = ()  # type: ignore[assignment]
    _plan: Plan
    _numbers: list[float]
    _texts: Sequence[str]
    _written: bytes  # the numbers, each after a ";"
    _shape: bytes  # the same, with every digit as 0
    _time: datetime
    _is_resent: bool

    def __init__(self) -> None:
        pass

    @cached_property
    def _plain(self) -> Frame:
        return decode_plain(self.raw)

    @cached_property
    def header(self) -> dict[str, str]:  # type: ignore[override]
        fields = self.raw[6 : self.raw.index(b";CP=&&")].decode().split(";")
        return dict(field.split("=") for field in fields)

    @cached_property
    def fields(self) -> list[tuple[str, str]]:  # type: ignore[override]
        fields = self.data_area.decode().replace(",", ";").split(";")
        return [field.partition("=")[::2] for field in fields if field]

    @cached_property
    def readings(self) -> dict[str, dict[str, float | str | None]]:  # type: ignore[override]
        values: list[float | str | None] = [*self._numbers, *reversed(self._texts)]
        return {
            code: {suffix: values[at] for suffix, at in places.items()}
            for code, places in self._plan.places.items()
        }

    def value(self, code: str, suffix: str) -> float | str | None:
        if "readings" in self.__dict__:  # where a caller may have changed them
            return super().value(code, suffix)
        places = self._plan.places.get(code)
        at = places.get(suffix) if places else None
        if at is None:
            return None
        return self._numbers[at] if at >= 0 else self._texts[~at]

    @property
    def flat(self) -> "Flat":
        if "readings" in self.__dict__:
            return super().flat
        return self._plan.layout, self._numbers, list(self._texts)

    @property
    def deviations(self) -> list[str]:
        plan, numbers, texts = self._plan, self._numbers, self._texts
        if self.edition != plan.edition:  # a station's setting has overruled its Flag
            self._plain.edition = self.edition
            return self._plain.deviations
        found = [name for at, least, most, name in plan.bounds if not least <= numbers[at] <= most]
        if len(self.raw) > MAX_SENT_SEGMENT_BYTES + _FRAMING_BYTES:
            found.append("segment-oversize")
        if self._shape.find(_TOO_MANY_DECIMALS) >= 0:
            found.append("many-decimals")
        if _find_padding(self._written):
            found.append("zero-padded")
        if texts.count("N") < len(texts):
            found += self._flag_deviations()
        if self.qn:
            if self.edition == 2025 and self.qn < "2024":
                found.append("flag-8-before-2025")
            if sent := read_time(self.qn):
                age_s = (sent - self._time).total_seconds()
                found += time_deviations(self.cn, age_s, self._is_resent)
        return sorted({*found, *plan.deviations}) if found else plan.deviations[:]

    def _flag_deviations(self) -> list[str]:
        found = []
        for at, level_at, is_oxygen in self._plan.flags:
            flag = self._texts[at]
            if flag not in DATA_FLAGS:
                found.append("data-flag-unknown")
            elif level_at is not None and flag == "D" and self._numbers[level_at] == 0:
                found.append("zero-when-faulty")
            elif level_at is not None and flag == "T" and is_oxygen:
                found += ["over-range-doubtful"] * (self._numbers[level_at] <= 21)
        return found


def outline_of(frame: Frame) -> tuple[Hashable, bytes] | None:
    """A key, and the numbers as they were written and in that order, each after a ";".

    Data areas with one key differ only in those and in DataTime. None unless every flag is N.
    """
    if not isinstance(frame, PlannedFrame):
        return None
    plan, texts = frame._plan, frame._texts
    if not plan.keeps_the_order or texts.count("N") < len(texts):
        return None
    return (plan.serial, frame.data_area.translate(None, _ALL_BUT_SEPARATORS)), frame._written
