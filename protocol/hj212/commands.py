"""What a host may ask of a device in each edition, and the values that its fields may take."""

from .values import DIGITS, is_digits, parse_time
from .vocabulary import EDITIONS, NOTIFICATIONS, REPLIES

# A request's fields in 2005|2017|2025, or "-" where the edition lacks it. A shorter row goes on
# as it ends. "?" marks an optional field, and "*" fields that are named after a code. It is text
# because a dictionary would take three times the heap.
REQUESTS = """
1000|OverTime ReCount
1001|WarnTime|-
1002|-|-|i23005-Info
1011||PolId?
1012|SystemTime|PolId? SystemTime
1014|-|-|SKCreateTime NewSK
1021|PolId|-
1022|*|-
1031||-
1032|AlarmTarget|-
1041||-
1042|ReportTime|-
1061|
1062|RtdInterval
1063|-|
1064|-|MinInterval
1072|NewPW
2011|||BeginTime? EndTime?
2012|
2013|-|-|BeginTime EndTime
2021|
2022|
2031|BeginTime EndTime
2041|BeginTime EndTime
2051|BeginTime EndTime
2061|BeginTime EndTime
2062|-|-|BeginTime EndTime
2071|BeginTime EndTime|-
3011|PolId|PolId|PolId CalibrationType
3012|PolId
3013|PolId?|PolId
3014|PolId CTime|PolId|-
3015|-||-
3016|-|PolId CstartTime CTime|-
3017|-|PolId|-
3018|-|PolId
3019|-|PolId
3020|-|PolId? InfoId BeginTime? EndTime?
3021|-|PolId? InfoId *
3022|-|-|PolId
3024|-|-|PolId
"""
# The same thing under another name: in 2005, or in a table that disagrees with its example.
ALIASES = {"PW": "NewPW", "PolID": "PolId", "ReportTarget": "AlarmTarget", "Ctime": "CTime"}
# The least and the most, by edition. 2025 allows an OverTime of 0, in which nothing can answer.
LIMITS: dict[str, tuple[tuple[int, int], ...]] = {
    "OverTime": ((1, 99_999), (1, 99)),
    "ReCount": ((0, 99), (1, 99), (0, 99)),
    "RtdInterval": ((1, 9999), (30, 3600), (1, 3600)),
    "MinInterval": ((1, 30),),
    "WarnTime": ((0, 99_999),),
    "CTime": ((0, 23), (1, 24)),
    "CalibrationType": ((0, 1),),
}
LETTERS_AND_DIGITS = DIGITS + "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence
    from typing import Any, TypeVar

    _Cell = TypeVar("_Cell")


def in_edition(row: "Sequence[_Cell]", edition: int) -> "_Cell":
    return row[min(EDITIONS.index(edition), len(row) - 1)]


def fields_of(cn: str, edition: int) -> str | None:
    at = REQUESTS.find("\n" + cn + "|") if len(cn) == 4 else -1
    row = REQUESTS[at + 6 : REQUESTS.find("\n", at + 1)] if at >= 0 else "-"
    fields = in_edition(row.split("|"), edition)
    return None if fields == "-" else fields


def is_command(cn: str) -> bool:
    """In any edition, and from either side."""
    is_request = len(cn) == 4 and "\n" + cn + "|" in REQUESTS
    return is_request or cn in REPLIES + NOTIFICATIONS + ("2052", "2081", "2111")


def read_request(
    wanted: str, fields: "Iterable[tuple[str, str]]", edition: int
) -> "dict[str, Any]":
    """The first value of each field. Raises ValueError with the name of one missing or unfit."""
    values: dict[str, Any] = {}
    for written, text in fields:
        name = ALIASES.get(written, written)
        value = _read_value(name, text, edition)
        if value is None:
            raise ValueError(name)
        values.setdefault(name, value)
    if "BeginTime" in values or "EndTime" in values:
        wanted += " BeginTime EndTime"
    for name in wanted.split():
        if name[-1] not in "?*" and name not in values:
            raise ValueError(name)
    if values.get("BeginTime", 0) > values.get("EndTime", 0):
        raise ValueError("EndTime")
    return values


def is_word(text: str, least_chars: int, most_chars: int) -> bool:
    return least_chars <= len(text) <= most_chars and not text.strip(LETTERS_AND_DIGITS)


def _read_value(name: str, text: str, edition: int) -> int | str | None:
    if name in ("SystemTime", "BeginTime", "EndTime"):
        return parse_time(text[:14] if len(text) == 17 else text)
    if name in LIMITS:
        least, most = in_edition(LIMITS[name], edition)
        number = int(text) if len(text) < 9 and is_digits(text) else -1
        is_fit = least <= number <= most and not (name == "MinInterval" and 60 % number)
        return number if is_fit else None
    if name in ("ReportTime", "CstartTime"):
        is_fit = parse_time("20000101" + text + "00" * (name == "ReportTime")) is not None
    elif name == "NewPW":
        is_fit = is_word(text, 1, 6)
    else:
        is_fit = name != "NewSK" or is_word(text, 16, 16)
    return text if is_fit else None
