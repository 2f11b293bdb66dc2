"""Turns a stored frame into what is sent on: its data area, as the station wrote it."""

import re
from itertools import groupby
from typing import NamedTuple

from fluewatch.store.forwards import StoredFrame
from hj212.frame import header_text
from hj212.vocabulary import MAX_SENT_CP_BYTES, MAX_SENT_SEGMENT_BYTES

# The longest header, that of a re-sent part, less the values of ST, MN and PW.
_HEADER_BYTES = len("QN=;ST=;CN=2051;PW=;MN=;Flag=11;PNUM=9999;PNO=9999;RF=1;") + 17
_CP_BYTES = len("CP=&&&&")
_FIELD = re.compile(r"[^;,=]*=//.*?//(?=[;,]|$)|[^;,]+(?:,\d[^;,=]*(?=[;,]|$))*", re.DOTALL)


class Piece(NamedTuple):
    area: str
    part: tuple[int, int] | None  # PNO and PNUM


def pieces_of(frame: StoredFrame, station_bytes: int) -> list[Piece]:
    """One, unless it is too long for the standard. `station_bytes` is that of the MN and the PW."""
    raw = frame.raw
    area = raw[raw.index(b"CP=&&") + 5 : raw.rindex(b"&&")].decode(errors="backslashreplace")
    area = re.sub(r"^QN=\d*[;,]", "", area)  # in 2005, that of the request which it answered
    stamp = f"DataTime={frame.data_time:%Y%m%d%H%M%S}"  # a released frame's may have been moved
    area, stamps = re.subn(r"DataTime\s*=\s*\d+", stamp, area)
    header_bytes = _HEADER_BYTES + len(frame.st) + station_bytes
    room_bytes = min(MAX_SENT_CP_BYTES, MAX_SENT_SEGMENT_BYTES - header_bytes) - _CP_BYTES
    if len(area.encode()) <= room_bytes or not stamps:
        return [Piece(area, _part_of(raw))]
    areas = [stamp]
    for item in _items(area):
        if areas[-1] != stamp and len(f"{areas[-1]};{item}".encode()) > room_bytes:
            areas.append(stamp)
        areas[-1] += ";" + item
    return [Piece(each, (number, len(areas))) for number, each in enumerate(areas, 1)]


def _part_of(raw: bytes) -> tuple[int, int] | None:
    number, count = header_text(raw, b"PNO=") or "", header_text(raw, b"PNUM=") or ""
    if number.isdecimal() and count.isdecimal() and 1 <= int(number) <= int(count) <= 9999:
        return int(number), int(count)
    return None


def _items(area: str) -> list[str]:
    """Each parameter's fields together. A bare flag is spelt out, since a part may not have it."""
    fields = [
        each.strip() for each in _FIELD.findall(area) if not each.strip().startswith("DataTime")
    ]
    bare = [each for each in fields if each.lower().startswith("flag=")]
    by_code = groupby(fields, lambda each: each.partition("=")[0].rpartition("-")[0])
    items = [(code, list(group)) for code, group in by_code]
    flag = bare[-1] if bare else ""
    for code, group in reversed(items):
        flag = next((each for each in group if each in bare), flag)
        if code and flag and not any(each.startswith(f"{code}-Flag=") for each in fields):
            group.append(f"{code}-Flag={flag[5:]}")
    kept = ([each for each in group if each not in bare] for _, group in items)
    return [",".join(group) for group in kept if group]
