"""Reads the hourly or minute table that a provincial platform exports for one outlet."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path

import numpy as np

from fluewatch.judge.phrases import Phrase
from fluewatch.plant.readings import HOUR_S, Indexes, Numbers
from fluewatch.plant.roles import POLLUTANTS
from fluewatch.tables.cells import Cell, Column
from fluewatch.tables.dates import parse_moment
from fluewatch.tables.names import name_key, plain, unit_key
from fluewatch.tables.reading import Table, naming_file, read_table
from fluewatch.tables.text import UnreadableFile

_MOST_DAYS = 1100
_NAMES = {
    "so2": ("so2", "二氧化硫"),
    "nox": ("nox", "氮氧化物"),
    "dust": ("dust", "pm", "烟尘", "颗粒物"),
}
_MG = dict.fromkeys(("mg/m3", "mg/Nm3", "毫克/立方米"), 1)
_PERCENT = dict.fromkeys(("%", "vol%", "干基,%"), 1)
_KG = {"kg/h": 1, "千克/小时": 1, "kg": 1, "千克": 1, "t/h": 1000, "t": 1000, "吨": 1000}
_FLOW = dict.fromkeys(("m3/h", "Nm3/h", "立方米/小时", "m3", "Nm3", "立方米"), 1)
_FLOW |= {"m3/s": 3600, "Nm3/s": 3600, "立方米/秒": 3600, "万m3/h": 10_000, "万m3": 10_000}
_SUFFIXES = {
    "": (("", "measured", "实测", "实测值", "实测浓度", "浓度", "时均值"), _MG),
    "_corrected": (("corrected", "折算", "折算值", "折算浓度"), _MG),
    "_kg": (("mass", "排放量"), _KG),
    "_mark": (("flag", "状态", "标记"), None),
}
_COLUMNS = [
    Column("time", ("date time", "时间", "监测时间", "监控时间", "数据时间"), required=True),
    Column("outlet", ("排口", "排口名称", "排放口", "监控点", "监控点名称", "监测点")),
    *(
        Column(key + suffix, tuple(name + word for name in names for word in words), units=units)
        for key, names in _NAMES.items()
        for suffix, (words, units) in _SUFFIXES.items()
    ),
    Column("o2", ("氧量", "氧含量", "含氧量", "氧气含量"), units=_PERCENT),
    Column("flow", ("标干流量", "烟气流量", "废气排放量", "流量"), units=_FLOW),
    Column("temperature", ("烟温", "温度", "烟气温度"), units={"°C": 1, "degC": 1, "C": 1}),
    Column("moisture", ("含湿量", "湿度", "烟气湿度"), units=_PERCENT),
    Column("load", ("负荷", "机组负荷"), units={"%": 1, "MW": 1}),
    Column("state", ("工况", "工况标记", "生产工况")),
]
_TEXTS = ("time", "outlet", "state", *(f"{each}_mark" for each in POLLUTANTS))
_BARE_MARKS = ("状态", "标记", "数据标记", "flag", "status")
# As the flags of HJ 212-2025, whose letters mean the same as those of HJ 75.
_FLAGS = {
    "N": "n 正常 有效 正常运行 normal valid", "T": "t 超量程 超测定上限",
    "F": "f 停运 停产 stopped",
    "B": "b 闷炉", "St": "st stc sth 启炉 启动", "Sd": "sd 停炉 停机", "Sr": "sr 事故",
    "C": "c 校准", "M": "m 维护", "D": "d md td 故障 无效 invalid",
}  # fmt: skip
_FLAG_BY_WORD = {word: flag for flag, words in _FLAGS.items() for word in words.split()}
_FLAG_BY_WORD |= {"": "N", "超标": "N"}
_SPAN = re.compile(r"(.+ \d\d?(?::\d\d)?)时? ?[-~至] ?\d\d?(?::\d\d)?时?")


@dataclass(frozen=True)
class Export:
    """Rows in time order. Rates are by the hour, and the gas is dry and at standard state."""

    start_s: Indexes
    interval_s: int
    values: dict[str, Numbers]
    flags: dict[str, list[str]]
    load_is_percent: bool
    notes: list[str]


def read_export(path: Path, zone: tzinfo, labels: str | None, sheet: str | None) -> Export:
    """`labels` is "start" or "end"; left out, the table must show which. Raises UnreadableFile."""
    table = read_table(path, _COLUMNS, sheet)
    with naming_file(path):
        if not any(map(table.has, POLLUTANTS)) or len(table.rows) < 2:
            raise UnreadableFile("it needs two rows, and a measured SO2, NOx or dust (实测浓度)")
        if len(outlets := {row["outlet"].text for row in table.rows} - {""}) > 1:
            raise UnreadableFile(f"it holds {len(outlets)} outlets; export one at a time")
        times_s = np.array([_time_s(row["time"], zone) for row in table.rows])
        label_s, rows, origins = np.unique(times_s, return_index=True, return_inverse=True)
        interval_s = _interval_s(label_s)
        labels = labels or _labels(table, label_s, interval_s, zone)
        minutes = interval_s // 60
        notes: list[str] = [
            Phrase("Each time is read as the end of its {minutes} minutes.", minutes=minutes)
            if labels == "end"
            else Phrase("Each time is read as the start of its {minutes} minutes.", minutes=minutes)
        ]
        values = {}
        for key in (c.key for c in _COLUMNS if c.key not in _TEXTS and table.has(c.key)):
            column = np.array([row[key].number() for row in table.rows], dtype=float)
            is_same = (column == column[rows][origins]) | np.isnan(column)
            if not is_same.all():
                raise table.rows[int(is_same.argmin())][key].error(
                    "differs from an earlier row of the same time; keep one of them"
                )
            is_amount = key.endswith("_kg") or key == "flow"
            per_interval = is_amount and table.unit(key) and "/" not in unit_key(table.unit(key))
            values[key] = column[rows] * (HOUR_S / interval_s if per_interval else 1)
        marks = _mark_columns(table)
        flags = {
            key: [_flag([table.rows[row].at(at) for at in marks[key]]) for row in rows]
            for key in values
        }
    if "load" in values and not table.unit("load"):  # a guess could grant a start-up's relief
        del values["load"]
        notes.append(Phrase("The load was not used, since its heading names neither % nor MW."))
    if table.has("flow"):
        unit = table.unit("flow") or Phrase("m3/h, since it names no unit")
        notes.append(Phrase("The flow is read as dry gas at standard state, in {unit}.", unit=unit))
    used = {index for indexes in marks.values() for index in indexes}
    if unused := [h for h in table.unknown_headings if table.headings.index(h) not in used]:
        notes.append(Phrase("Columns that were not used: {names}.", names=", ".join(unused)))
    start_s = label_s - interval_s * (labels == "end")
    return Export(start_s, interval_s, values, flags, table.unit("load") == "%", notes)


def _time_s(cell: Cell, zone: tzinfo) -> int:
    span = _SPAN.fullmatch(plain(cell.text))
    try:
        time = parse_moment(span[1]) if span else cell.datetime()
    except UnreadableFile:
        raise
    except ValueError as error:
        raise cell.error(str(error)) from None
    if time is None or not 2000 <= time.year <= 2099:
        raise cell.error("should be a time from 2000 to 2099, such as 2026-03-01 14:00")
    if time.second:
        raise cell.error("should be a whole minute")
    return int((time if time.tzinfo else time.replace(tzinfo=zone)).timestamp())


def _interval_s(label_s: Indexes) -> int:
    steps = np.diff(label_s)
    interval_s = int(np.gcd.reduce([HOUR_S, *label_s]))
    if not len(steps) or interval_s not in steps:
        raise UnreadableFile("its times should be whole hours, or minutes at even steps")
    if label_s[-1] - label_s[0] > timedelta(days=_MOST_DAYS).total_seconds():
        raise UnreadableFile(f"its times span over {_MOST_DAYS} days; is a year mistyped?")
    return interval_s


def _labels(table: Table, label_s: Indexes, interval_s: int, zone: tzinfo) -> str:
    def is_midnight(time_s: int) -> bool:
        return f"{datetime.fromtimestamp(time_s, UTC).astimezone(zone):%H%M}" == "0000"

    texts = [plain(row["time"].text) for row in table.rows]
    if any(map(_SPAN.fullmatch, texts)):
        return "start"
    if any(re.search(r"[ T日]24(:00|时|$)", text) for text in texts):
        return "end"
    if is_midnight(label_s[0] - interval_s) and is_midnight(label_s[-1]):
        return "end"
    if is_midnight(label_s[0]):
        return "start"
    raise UnreadableFile("say with --labels whether a time is its row's start or its end")


def _mark_columns(table: Table) -> dict[str, list[int]]:
    """A bare 状态 speaks of the whole row; where it repeats, each of the columns before it."""
    indexes = {key: c.index for key, c in table.wanted.items() if c.index is not None}
    bare = [at for at, heading in enumerate(table.headings) if name_key(heading) in _BARE_MARKS]
    bare = [at for at in bare if at not in indexes.values()]
    marks: dict[str, list[int]] = {key: [] for key in indexes}
    for at in bare:
        before = [key for key in indexes if indexes[key] < at]
        nearest = max(before, key=indexes.__getitem__, default="time").partition("_")[0]
        for key in marks if len(bare) == 1 or nearest == "time" else {nearest} & marks.keys():
            marks[key].append(at)
    for key in marks.keys() & POLLUTANTS:
        marks[key] = [indexes[k] for k in ("state", f"{key}_mark") if k in indexes] + marks[key]
    marks["load"] = []  # the analysers' faults are not the load's
    return marks


def _flag(cells: list[Cell]) -> str:
    """The first that is not normal."""
    for cell in cells:
        flag = _FLAG_BY_WORD.get("" if cell.is_empty else name_key(cell.text))
        if flag is None:
            raise cell.error(f"is not a known mark; these are: {', '.join(_FLAGS)}")
        if flag != "N":
            return flag
    return "N"
