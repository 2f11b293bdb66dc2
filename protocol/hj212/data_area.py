"""Reads the data area: first into fields, then into each parameter's values."""

from .frame import FrameError
from .values import DIGITS, is_digits, parse_number, parse_time
from .vocabulary import NUMBER_SUFFIXES, PLAIN_FIELDS, TEXT_SUFFIXES

_BLANKS = " \t\r\n"


def split_fields(text: str, deviations: list[str]) -> list[tuple[str, str]]:
    """The name=value pairs in order. The standards' own examples mix "," and ";"."""
    fields: list[tuple[str, str]] = []
    for token in _tokens(text) if text.strip(_BLANKS) else ():
        name, equals, value = token.partition("=")
        field = (name.strip(_BLANKS), value.strip(_BLANKS))
        if field != (name, value):
            deviations.append("stray-space")
        if "\\x" in name:
            raise FrameError("bad-data", "a field's name is not text")
        if equals and field[0]:
            fields.append(field)
        elif not field[0] and not equals:
            deviations.append("stray-separator")
        elif fields and not equals and field[0][0] in DIGITS:
            # "1,234.5" must not be read as 1, so the value keeps its comma and is no number.
            fields[-1] = (fields[-1][0], fields[-1][1] + "," + field[0])
        else:
            deviations.append("stray-text")
    return fields


def _tokens(text: str) -> list[str]:
    """Split at separators, except within log text, which stands between // and //."""
    tokens: list[str] = []
    plain = text.replace(",", ";") + ";"
    at = 0
    while at <= len(text):
        opening = text.find("=//", at)
        closing = plain.find("//;", opening + 3) if opening >= 0 else -1
        outside = plain[at:opening] if closing >= 0 else plain[at:-1]
        if "##" in outside or "&&" in outside:
            raise FrameError("bad-data", "the data area holds part of another frame")
        tokens.extend(outside.split(";"))
        if closing < 0:
            break
        tokens[-1] += text[opening : closing + 2]
        at = closing + 3
    return tokens


def read_readings(
    fields: list[tuple[str, str]], deviations: list[str]
) -> dict[str, dict[str, float | str | None]]:
    readings: dict[str, dict[str, float | str | None]] = {}
    for name, text in fields:
        if name in PLAIN_FIELDS:
            continue
        if name.lower() == "flag":
            # Left unread, a bare Flag=D would let a faulty value pass as valid.
            deviations.append("bare-flag")
            continue
        code, suffix = _split_name(name, deviations)
        reading = readings.setdefault(code, {})
        if suffix in reading:
            deviations.append("repeated-key")
        else:
            reading[suffix] = _read_value(code, suffix, text, deviations)
    if "bare-flag" in deviations:
        _apply_bare_flags(fields, readings)
    return readings


def _apply_bare_flags(
    fields: list[tuple[str, str]], readings: dict[str, dict[str, float | str | None]]
) -> None:
    """A parameter with no flag of its own takes the next bare flag, or else the last one."""
    flag = [text for name, text in fields if name.lower() == "flag"][-1]
    for name, text in reversed(fields):
        if name.lower() == "flag":
            flag = text
        elif name not in PLAIN_FIELDS:
            readings[_split_name(name, [])[0]].setdefault("Flag", flag)


def _split_name(name: str, deviations: list[str]) -> tuple[str, str]:
    code, _, written = name.rpartition("-")  # a code may hold hyphens itself
    if not code or not written:
        deviations.append("no-suffix")
        return name, "Value"
    if written not in NUMBER_SUFFIXES and written not in TEXT_SUFFIXES:
        for suffix in NUMBER_SUFFIXES + TEXT_SUFFIXES:
            if suffix.lower() == written.lower():
                deviations.append("suffix-case")
                return code, suffix
    return code, written


def _read_value(code: str, suffix: str, text: str, deviations: list[str]) -> float | str | None:
    if suffix in TEXT_SUFFIXES or (suffix[0] == "i" and is_digits(suffix[1:])):
        is_log = len(text) >= 4 and text.startswith("//") and text.endswith("//")
        return text[2:-2] if is_log else text
    number = parse_number(text)
    if suffix not in NUMBER_SUFFIXES:
        if suffix != "Value":
            deviations.append("unknown-suffix")
        return text if number is None else number
    if number is None:
        if suffix == "Rtd" and len(code) == 6 and code[0] in "pdPD" and is_digits(code[4:]):
            return text  # 2025 sends production marks and electricity events as text
        deviations.append("not-a-number")
    return number


def read_data_time(fields: list[tuple[str, str]], deviations: list[str]) -> str | None:
    times = {text for name, text in fields if name == "DataTime"}
    if len(times) > 1:
        raise FrameError("bad-data", "DataTime has two different values")
    if not times:
        return None
    text = times.pop()
    if len(text) == 17 and is_digits(text):
        deviations.append("time-milliseconds")
        text = text[:14]
    if parse_time(text) is None:
        deviations.append("time-invalid")
        return None
    return text
