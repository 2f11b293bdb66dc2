"""Reads all of a frame's numbers at once, four times as fast as float() reads each."""

import re
from collections.abc import Callable, Sequence

from ..deviations import MOST_DECIMALS

_read_json: Callable[[bytes], list[float]] | None
try:
    from pydantic_core import SchemaValidator, core_schema
except ImportError:  # this package needs no other
    _read_json = None
else:
    _read_json = SchemaValidator(core_schema.list_schema(core_schema.float_schema())).validate_json

# `in` is slow with bytes on its left, which it first tries as a number. So: ints, and find().
_NO_NUMBER, _MINUS = b"x-"
_SHAPES = bytes(
    b"0"[0] if byte in b"0123456789" else byte if byte in b".+-;" else _NO_NUMBER
    for byte in range(256)
)
_PAST_THE_LARGEST = b"0" * 30
_TOO_MANY_DECIMALS = b"." + b"0" * (MOST_DECIMALS + 1)
_find_padding = re.compile(rb";[+-]?0\d").search


def shape_of(written: bytes) -> bytes | None:
    """With every digit as 0. None for nan, 1_0 and whatever else only float() would take."""
    shape = written.translate(_SHAPES)
    return None if _NO_NUMBER in shape or shape.find(_PAST_THE_LARGEST) >= 0 else shape


def read_numbers(numbers: Sequence[str], written: bytes) -> list[float]:
    """`written` has each of them after a ";", in digits, signs and points. Raises ValueError."""
    return _as_json(written[1:].replace(b";", b",")) or list(map(float, numbers))


def deviations_of_writing(written: bytes, shape: bytes) -> list[str]:
    found = ["many-decimals"] if shape.find(_TOO_MANY_DECIMALS) >= 0 else []
    return [*found, "zero-padded"] if _find_padding(written) else found


def read_as_written(numbers: Sequence[bytes]) -> tuple[list[float], list[str]] | None:
    """Of short runs of "-" to "9". With their deviations; None if one is no number."""
    written = b",".join(numbers)
    values, shape = _as_json(written), written.translate(_SHAPES)
    if values and shape.find(_TOO_MANY_DECIMALS) < 0:
        return values, []  # JSON has no padding
    try:
        values = values or list(map(float, numbers))
    except ValueError:
        return None
    return values, deviations_of_writing(b";" + b";".join(numbers), shape)


def _as_json(written: bytes) -> list[float] | None:
    # JSON drops the sign of the integer -0.
    if not (_read_json and written) or (_MINUS in written and (written + b",").find(b"-0,") >= 0):
        return None
    try:
        return _read_json(b"[%s]" % written)
    except ValueError:  # such as "+3", ".5" and "007"
        return None
