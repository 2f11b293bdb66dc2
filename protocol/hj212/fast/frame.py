"""A frame that was read by a plan. Its dictionaries are built only if they are asked for."""

from collections.abc import Sequence
from datetime import datetime
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from ..decoding import decode_plain
from ..deviations import DATA_FLAGS, time_deviations
from ..frame import Frame
from ..vocabulary import MAX_SENT_SEGMENT_BYTES
from .numbers import deviations_of_writing
from .plans import Plan

if TYPE_CHECKING:
    from ..frame import Flat

_FRAMING_BYTES = 12


@lru_cache(maxsize=4096)  # stations send the same few
def read_time(text: str) -> datetime | None:
    """Of 14 ASCII digits."""
    try:
        # From Python 3.14, the hour 24 would be taken.
        return datetime.fromisoformat(f"{text[:8]}T{text[8:]}") if text[8:10] < "24" else None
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
        plan = self._plan
        if self.edition != plan.edition:  # a station's setting has overruled its Flag
            self._plain.edition = self.edition
            return self._plain.deviations
        found = self.passing_deviations
        return sorted({*found, *plan.deviations}) if found else plan.deviations[:]

    @property
    def passing_deviations(self) -> list[str]:
        """Those that its plan does not settle."""
        return deviations_of_writing(self._written, self._shape) + deviations_of_values(
            self._plan, self.cn, self._is_resent, self._texts, len(self.raw) - _FRAMING_BYTES,
            self.qn, self._time, self._numbers,
        )  # fmt: skip


def deviations_of_values(
    plan: Plan,
    cn: str,
    is_resent: bool,
    texts: Sequence[str],
    segment_bytes: int,
    qn: str | None,
    time: datetime,
    numbers: list[float],
) -> list[str]:
    found = []
    for at, least, most, name in plan.bounds:
        if not least <= numbers[at] <= most:
            found.append(name)
    if segment_bytes > MAX_SENT_SEGMENT_BYTES:
        found.append("segment-oversize")
    if texts.count("N") < len(texts):
        found += _flag_deviations(plan, texts, numbers)
    if qn:
        if plan.edition == 2025 and qn < "2024":
            found.append("flag-8-before-2025")
        if sent := read_time(qn[:14]):
            found += time_deviations(cn, (sent - time).total_seconds(), is_resent)
    return found


def _flag_deviations(plan: Plan, texts: Sequence[str], numbers: list[float]) -> list[str]:
    found = []
    for at, level_at, is_oxygen in plan.flags:
        flag = texts[at]
        if flag not in DATA_FLAGS:
            found.append("data-flag-unknown")
        elif level_at is not None and flag == "D" and numbers[level_at] == 0:
            found.append("zero-when-faulty")
        elif level_at is not None and flag == "T" and is_oxygen:
            found += ["over-range-doubtful"] * (numbers[level_at] <= 21)
    return found
