"""Numbers as people write them. A comma or a point that could mean two things is never guessed."""

import re
from collections.abc import Iterable
from typing import NamedTuple

_QUANTITY = re.compile(
    r"([+-]?(?:[0-9]{1,3}(?:[ '’][0-9]{3})+(?![0-9])[0-9.,]*|[.,]?[0-9][0-9.,]*)"
    r"(?:[eE][+-]?[0-9]{1,2}(?![0-9]))?) ?((?:[^\W\d_]|[%‰°]).{0,19})?"
)
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_WITH_POINT = re.compile(
    rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:,[0-9]{{3}})+)(?:\.[0-9]*)?|\.[0-9]+){_EXPONENT}"
)
_WITH_COMMA = re.compile(
    rf"[+-]?(?:[0-9]+|[1-9][0-9]{{0,2}}(?:\.[0-9]{{3}})+)(?:,[0-9]+)?{_EXPONENT}"
)
_MOST_DIGITS = 40


class Readings(NamedTuple):
    """What a text is worth under each decimal mark; None where it is no number under that one."""

    with_point: float | None
    with_comma: float | None
    unit: str


def read_both_ways(text: str) -> Readings | None:
    """`text` is already plain. What follows the digits is the unit."""
    match = _QUANTITY.fullmatch(text) if len(text) <= _MOST_DIGITS else None
    if not match:
        return None
    digits = re.sub("[ '’]", "", match[1])
    with_point = float(digits.replace(",", "")) if _WITH_POINT.fullmatch(digits) else None
    with_comma = None
    if _WITH_COMMA.fullmatch(digits):
        with_comma = float(digits.replace(".", "").replace(",", "."))
    if with_point is None and with_comma is None:
        return None
    return Readings(with_point, with_comma, match[2] or "")


def decimal_marks(texts: Iterable[str]) -> frozenset[str]:
    """The decimal marks that these texts prove: "0.65" proves the point, "1,234" nothing."""
    marks = set()
    for text in texts:
        readings = read_both_ways(text) if "." in text or "," in text else None
        if readings and readings.unit.isascii():  # "1,2号机" names two units
            if readings.with_comma is None:
                marks.add(".")
            elif readings.with_point is None:
                marks.add(",")
    return frozenset(marks)
