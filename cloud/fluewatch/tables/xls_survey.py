"""Finds the percentages, errors and extent of each sheet of an xls file ([MS-CFB], [MS-XLS])."""

from collections.abc import Iterator, Sequence
from struct import unpack_from

from fluewatch.tables.grid import Survey, is_percent_format
from fluewatch.tables.text import UnreadableFile

_FORMULA, _EOF, _FILE_PASS, _BOUND_SHEET, _MUL_RK, _XF = 0x06, 0x0A, 0x2F, 0x85, 0xBD, 0xE0
_LABEL_SST, _NUMBER, _LABEL, _BOOL_ERR, _RK = 0xFD, 0x203, 0x204, 0x205, 0x27E
_FORMAT, _BOF = 0x41E, 0x809
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_LAST_SECTOR = 0xFFFFFFFA
_MINI_SECTOR_BYTES = 64
_LOCKED = "it has a password, or is not an Excel 97 or later workbook; save it as xlsx without one"


def survey_xls(data: bytes) -> dict[str, Survey]:
    stream = _workbook_stream(data)
    codes: dict[int, str] = {}
    format_ids: list[int] = []
    offsets: dict[str, int] = {}
    for kind, body in _records(stream, 0):
        if kind == _FILE_PASS:
            raise UnreadableFile(_LOCKED)
        if kind == _FORMAT:
            format_id, length = unpack_from("<HH", body)
            codes[format_id] = _string(body[4:], length)
        elif kind == _XF:
            format_ids.append(unpack_from("<H", body, 2)[0])
        elif kind == _BOUND_SHEET:
            offsets[_string(body[7:], body[6])] = unpack_from("<I", body)[0]
    styles = {style for style, id_ in enumerate(format_ids) if is_percent_format(id_, codes)}
    return {name: _survey(stream, offset, styles) for name, offset in offsets.items()}


def _survey(stream: bytes, offset: int, percent_styles: set[int]) -> Survey:
    survey = Survey()
    for kind, body in _records(stream, offset):
        if kind not in (_FORMULA, _MUL_RK, _LABEL_SST, _NUMBER, _LABEL, _BOOL_ERR, _RK):
            continue
        row, first_column = unpack_from("<HH", body)
        style_offsets = range(4, len(body) - 2, 6) if kind == _MUL_RK else [4]
        for column, at in enumerate(style_offsets, first_column):
            survey.note_value(row, column)
            if unpack_from("<H", body, at)[0] in percent_styles:
                survey.percentages.append((row, column))
        if kind == _BOOL_ERR and body[7]:
            survey.errors[row, first_column] = _ERRORS.get(body[6], "#N/A")
        elif kind == _FORMULA and body[12:14] == b"\xff\xff" and body[6] == 2:
            survey.errors[row, first_column] = _ERRORS.get(body[8], "#N/A")
    return survey


def _records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """Those of one sheet, without the charts nested in it."""
    depth = 0
    while offset + 4 <= len(stream):
        kind, length = unpack_from("<HH", stream, offset)
        depth += (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[offset + 4 : offset + 4 + length]
        offset += 4 + length


def _string(flagged: bytes, length: int) -> str:
    if flagged[0] & 1:
        return flagged[1 : 1 + 2 * length].decode("utf-16-le", "replace")
    return flagged[1 : 1 + length].decode("latin-1")


def _words(data: bytes) -> tuple[int, ...]:
    return unpack_from(f"<{len(data) // 4}I", data)


def _chain(data: bytes, sector_bytes: int, links: Sequence[int], sector: int) -> bytes:
    pieces: list[bytes] = []
    while sector <= _LAST_SECTOR:
        if len(pieces) * sector_bytes > len(data):
            raise ValueError("a chain of sectors has no end")
        pieces.append(data[sector * sector_bytes : (sector + 1) * sector_bytes])
        sector = links[sector]
    return b"".join(pieces)


def _workbook_stream(data: bytes) -> bytes:
    size = 4096 if data[30] == 12 else 512
    directory_at, _, mini_limit, mini_links_at, _, more_at = unpack_from("<6I", data, 48)
    sectors = data[size:]
    link_sectors = list(_words(data[76:512]))
    while more_at <= _LAST_SECTOR and len(link_sectors) * size < len(data):
        *more, more_at = _words(sectors[more_at * size : (more_at + 1) * size])
        link_sectors += more
    links = _words(b"".join(sectors[at * size : (at + 1) * size] for at in link_sectors))
    directory = _chain(sectors, size, links, directory_at)
    for at in range(0, len(directory), 128):
        if directory[at : at + 18].lower() == "workbook\0".encode("utf-16-le"):
            start, length = unpack_from("<II", directory, at + 116)
            if length >= mini_limit:
                return _chain(sectors, size, links, start)[:length]
            mini_sectors = _chain(sectors, size, links, unpack_from("<I", directory, 116)[0])
            mini_links = _words(_chain(sectors, size, links, mini_links_at))
            return _chain(mini_sectors, _MINI_SECTOR_BYTES, mini_links, start)[:length]
    raise UnreadableFile(_LOCKED)
