"""The installer's point list: one row for each channel, and for its place in the site file."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fluewatch.tables.cells import Cell, CellError, Column
from fluewatch.tables.names import name_key, plain
from fluewatch.tables.reading import Row, naming_file, read_table
from fluewatch.tables.text import UnreadableFile
from fluewatch.tables.writing import Heading, OutputSheet, workbook_bytes
from fluewatch_gateway.tools.config.channels import FORMATS, ORDERS, SIGNALS, TABLES
from fluewatch_gateway.tools.config.reading import MOST_CHANNELS

# Each column's key, Chinese name, kind of value and hint.
_COLUMNS = (
    ("terminal", "端子", "own", "AI1, DI1, a device's name, or computed"),
    ("code", "编码", "text", "The HJ 212 code, such as a21026"),
    ("st", "系统编码", "digits", "31 for the stack (the default), 51 for the process"),
    ("name", "名称", "name", ""),
    ("low", "量程下限", "number", "The value at 4 mA or 1 V"),
    ("high", "量程上限", "number", "The value at 20 mA or 5 V"),
    ("unit", "单位", "text", ""),
    ("signal", "信号类型", SIGNALS, ""),
    ("part", "所属对象", "own", "The id of a unit, facility or outlet in the site file"),
    ("role", "用途", "own", "Its key under signals. End it with [] if that takes a list"),
    ("rated", "额定值", "own", "A motor's rated current"),
    ("facility", "设施编号", "whole", "n of SBn, to report its state and running hours"),
    ("running_above", "运行阈值", "number", "10 % of rated by default"),
    ("maintenance_switch", "维护开关", "switch", "Such as DI8; on Linux, a state's code"),
    ("alarm_above", "报警限值", "number", ""),
    ("inverted", "取反", "yes", "For a contact that opens when the machine runs"),
    ("short_ma", "短路电流", "number", "For a transmitter that goes above 21 mA when over range"),
    ("table", "寄存器区", TABLES, ""),
    ("register", "寄存器地址", "whole", "From 0, as on the wire"),
    ("type", "数据类型", tuple(FORMATS), ""),
    ("order", "字节顺序", ORDERS, ""),
    ("bit", "位", "whole", ""),
    ("scale", "系数", "number", ""),
    ("raw_low", "原始下限", "own", "An input module's count at 4 mA"),
    ("raw_high", "原始上限", "own", "And at 20 mA"),
    ("device_code", "设备编码", "text", "The analyser's own HJ 212 code, if it differs"),
    ("analyser_serial", "仪器序列号", "text", "Told to a platform that asks"),
    ("marks", "生产标记", "list", "What readings from 0 stand for in 2025, such as F N St Sd"),
    ("device_st", "设备系统编码", "digits", "On Linux: the device's own st, if it differs"),
    ("node", "节点", "name", "On Linux, in OPC UA: such as ns=2;s=SO2"),
    ("address", "信息体地址", "whole", "On Linux, in IEC 104"),
    ("state", "开关量", "yes", "On Linux: it reads 0 or 1, and is not on Modbus"),
)
_REQUIRED = ("terminal", "code")
_TERMINAL = re.compile(r"(AI|DI)[ _-]?0*(\d{1,3})", re.IGNORECASE)
_ROLE = re.compile(r"(?:signals\.)?([a-z][a-z0-9_]*)(\[\])?")
_RUNNING_SHARE_OF_RATED = 0.1  # T/CAEPI 13-2018, 6.1


@dataclass(frozen=True)
class Point:
    place: str
    channel: dict[str, Any]
    part: str
    role: str
    is_in_list: bool
    rated: float | None


def template_workbook() -> bytes:
    headings = [
        Heading(
            f"{chinese} {key}", "@" if kind in ("text", "name") else "", None, choices, note=hint
        )
        for key, chinese, kind, hint in _COLUMNS
        for choices in [kind if isinstance(kind, tuple) else ()]
    ]
    return workbook_bytes([OutputSheet("Points", headings)])


def read_points(path: Path) -> tuple[list[Point], list[str]]:
    """The points, and warnings. Raises UnreadableFile with the first mistake of every row."""
    columns = [
        Column(key, (chinese, f"{chinese} {key}", f"{key} {chinese}"), key in _REQUIRED, None, True)
        for key, chinese, *_ in _COLUMNS
    ]
    table = read_table(path, columns)
    warnings = [
        f"the column {each!r} is not known, and is ignored" for each in table.unknown_headings
    ]
    warnings += [f"{each.place} ({each.label}) is not a point" for each in table.skipped]
    points, mistakes = [], []
    with naming_file(path):
        for row in table.rows:
            try:
                if not all(row[key].is_empty for key in ("code", "low", "high", "role")):
                    points.append(_point(row))  # otherwise it is a spare terminal
            except CellError as error:
                mistakes.append(str(error))
            if len(points) + len(mistakes) > MOST_CHANNELS:
                raise UnreadableFile(f"it has over {MOST_CHANNELS} points, which is the limit")
        if mistakes or not points:
            raise UnreadableFile("\n".join(mistakes) or "it has no points")
    if any("st" in each.channel for each in points):
        warnings += [f"{p.place} has no st, and gets 31" for p in points if "st" not in p.channel]
    return points, warnings


def _point(row: Row) -> Point:
    channel = _source(row["terminal"])
    for key, _, kind, _ in _COLUMNS:
        if kind != "own" and not row[key].is_empty:
            channel[key] = _value(row[key], kind)
    if "code" not in channel:
        raise row["code"].error("is required")
    for key in ("inverted", "state"):
        if channel.get(key) is False:
            del channel[key]
    raw = [row[key].number() for key in ("raw_low", "raw_high")]
    if raw != [None, None]:
        if None in raw:
            raise row["raw_low" if raw[0] is None else "raw_high"].error("is needed as well")
        channel["raw"] = [_tidy(each) for each in raw if each is not None]
    rated = row["rated"].number()
    if rated and "facility" in channel and "high" in channel:
        channel.setdefault("running_above", _tidy(rated * _RUNNING_SHARE_OF_RATED))

    part, role = ("" if row[key].is_empty else plain(row[key].text) for key in ("part", "role"))
    found = _ROLE.fullmatch(role.lower())
    if role and not found:
        raise row["role"].error("should be a key of signals, such as so2 or induced_fans[]")
    if bool(part) != bool(role):
        raise row["role" if part else "part"].error("is needed, since part and role go together")
    is_in_list = bool(found and found[2])
    return Point(
        row.place, channel, part, found[1] if found else "", is_in_list, rated and _tidy(rated)
    )


def _source(cell: Cell) -> dict[str, Any]:
    if cell.is_empty:
        raise cell.error("should be AI1, DI1, a device's name, or computed")
    text = plain(cell.text)
    if found := _TERMINAL.fullmatch(text):
        return {"input" if found[1].upper() == "AI" else "switch": int(found[2])}
    return {} if text.lower() in ("computed", "计算") else {"device": text}


def _value(cell: Cell, kind: str | tuple[str, ...]) -> object:
    if isinstance(kind, tuple):
        for choice in kind:
            if _spelling(choice) == _spelling(cell.text):
                return choice
        raise cell.error("should be one of " + ", ".join(kind))
    if kind == "switch":
        found = _TERMINAL.fullmatch(plain(cell.text))
        if found and found[1].upper() == "DI":
            return int(found[2])
        return plain(cell.text) if plain(cell.text)[:1].isalpha() else cell.integer()
    if kind == "list":
        return re.findall(r"[^\s,;、]+", plain(cell.text))
    if kind == "digits":
        return str(cell.integer())
    if kind == "number":
        return _tidy(cell.number() or 0)
    if kind in ("text", "name"):
        return cell.text if kind == "name" else plain(cell.text)
    return cell.integer() if kind == "whole" else cell.boolean()


def _spelling(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name_key(text))


def _tidy(number: float) -> float:
    return int(number) if float(number).is_integer() else float(f"{number:.12g}")
