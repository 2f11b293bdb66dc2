"""What the plain decoder found in one frame, kept for the next with the same names and header.

A plan holds no value, MN or password.
"""

import threading
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from math import inf
from operator import itemgetter

from .. import deviations
from ..frame import Frame
from ..vocabulary import NUMBER_SUFFIXES, TEXT_SUFFIXES

MOST_CACHED_FIELDS = 700_000  # 10,000 layouts of 60, in about 65 MB
_FIELDS_FOR_A_PLAN = 10  # what a plan itself weighs
_MISSES_TO_AN_EVICTION = 16
_SUFFIXES = {suffix: suffix for suffix in NUMBER_SUFFIXES + TEXT_SUFFIXES}
# These turn on a frame's values. Every other deviation is settled by what a plan is filed under.
_OF_VALUES = frozenset((
    "data-flag-unknown", "flag-8-before-2025", "flow-like-m3-per-h", "late-unmarked",
    "many-decimals", "over-range-doubtful", "pressure-like-pa", "segment-oversize",
    "time-of-sending", "zero-padded", "zero-when-faulty", "exponent",
))  # fmt: skip

Picker = Callable[[list[str]], Sequence[str]]


class Plan:
    """Tokens are the data area after DataTime, cut into "name=" and value in turn."""

    def __init__(self, frame: Frame, tokens: list[str]) -> None:
        self.token_count = len(tokens)
        self.edition, self.flag, self.wants_reply = frame.edition, frame.flag, frame.wants_reply
        self.deviations = [name for name in frame.deviations if name not in _OF_VALUES]
        codes, suffixes, text_codes, text_suffixes = frame.flat[0]
        self.layout = (codes, _shared(suffixes), text_codes, _shared(text_suffixes))
        self._codes = tuple(frame.readings)

        token_of = {name: at + 1 for at, name in enumerate(tokens) if name.endswith("=")}
        numbers, texts = list(zip(codes, suffixes)), list(zip(text_codes, text_suffixes))
        self._tokens = [token_of[f"{code}-{suffix}="] for code, suffix in numbers + texts]
        self.pick_numbers = _picker(number_tokens := self.number_tokens)
        self.keeps_the_order = number_tokens == sorted(number_tokens)
        self.pick_texts = _picker(self._tokens[len(numbers) :])
        # The marks of 2025 are text only for as long as they do not read as numbers.
        self.marks = [at for at, suffix in enumerate(text_suffixes) if suffix == "Rtd"]

        number_of = {name: at for at, name in enumerate(numbers)}
        levels = {
            code: number_of.get((code, "Avg" if "Avg" in reading else "Rtd"))
            for code, reading in frame.readings.items()
        }
        self.flags = [
            (at, levels[code], code in deviations.OXYGEN)
            for at, (code, suffix) in enumerate(texts)
            if suffix == "Flag"
        ]
        most_kpa, most_m3_per_s = deviations.MOST_PRESSURE_KPA, deviations.MOST_FLOW_M3_PER_S
        self.bounds = [
            (at, least, most, name)
            for bounded, least, most, name in (
                (deviations.PRESSURE, -most_kpa, most_kpa, "pressure-like-pa"),
                (deviations.FLOW, -inf, most_m3_per_s, "flow-like-m3-per-h"),
            )
            for at in map(levels.get, bounded)
            if at is not None
        ]

    @property
    def number_tokens(self) -> list[int]:
        return self._tokens[: len(self.layout[0])]

    @cached_property
    def places(self) -> dict[str, dict[str, int]]:
        """By code and suffix as sent: an index into the numbers, or the complement of a text's."""
        codes, suffixes, text_codes, text_suffixes = self.layout
        indexes = [*range(len(codes)), *(~at for at in range(len(text_codes)))]
        named = zip(self._tokens, codes + text_codes, suffixes + text_suffixes, indexes)
        places: dict[str, dict[str, int]] = {code: {} for code in self._codes}
        for _, code, suffix, index in sorted(named):
            places[code][suffix] = index
        return places


class Plans:
    def __init__(self, most_fields: int = MOST_CACHED_FIELDS) -> None:
        self._plans: dict[Hashable, Plan] = {}
        self.get = self._plans.get
        self.weight_fields = 0
        self._most_fields = most_fields
        self._misses = 0
        self._lock = threading.Lock()

    def learn(self, key: Hashable, frame: Frame, tokens: list[str]) -> Plan | None:
        if not _is_regular(frame, tokens):
            return None
        with self._lock:
            # When it is full, it changes slowly: renewing it at each miss would cost more than
            # having no cache, and would let one station's odd names push out all the others'.
            if self.weight_fields + _weight(len(tokens)) > self._most_fields:
                self._misses += 1
                if self._misses % _MISSES_TO_AN_EVICTION:
                    return None
            plan = Plan(frame, tokens)
            if self._plans.setdefault(key, plan) is plan:
                self.weight_fields += _weight(len(tokens))
            while self.weight_fields > self._most_fields:
                oldest = self._plans.pop(next(iter(self._plans)))
                self.weight_fields -= _weight(oldest.token_count)
            return plan


def _weight(token_count: int) -> int:
    return token_count // 2 + _FIELDS_FOR_A_PLAN


def _is_regular(frame: Frame, tokens: list[str]) -> bool:
    """Whether each name is a short code with a suffix of the standard, once, and has a value."""
    fields = frame.fields[1:]
    as_tokens = [token for name, text in fields for token in (name + "=", text)]
    return (
        tokens in (as_tokens, [*as_tokens, ""])
        and len(dict(fields)) == len(fields)
        and not {"no-suffix", "not-a-number"}.intersection(frame._deviations)
        and all(len(name) <= 32 and name.rpartition("-")[2] in _SUFFIXES for name, _ in fields)
        and sum(map(len, frame.readings.values())) == len(fields)
        and "bare-flag" not in frame._deviations
    )


def _shared(suffixes: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(_SUFFIXES[suffix] for suffix in suffixes)


def _picker(indexes: list[int]) -> Picker:
    if len(indexes) > 1:
        return itemgetter(*indexes)
    return itemgetter(slice(indexes[0], indexes[0] + 1) if indexes else slice(0))
