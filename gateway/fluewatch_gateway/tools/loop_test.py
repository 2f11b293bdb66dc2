"""The sheet on which each loop is proved at three points and signed for."""

from collections.abc import Iterator, Mapping
from typing import Any

from fluewatch.tables.writing import Heading, OutputSheet, OutputValue, workbook_bytes

_ALLOWED_SHARE_OF_SPAN = 0.01  # T/CAEPI 13-2018, 5.2.4
_HEADINGS = (
    Heading("端子 Terminal"),
    Heading("编码 Code"),
    Heading("名称 Name"),
    Heading("输入 Apply"),
    Heading("应得 Expected"),
    Heading("下限 From"),
    Heading("上限 To"),
    Heading("单位 Unit"),
    Heading("网关读数 At the gateway", width=16),
    Heading("平台读数 At the platform", width=16),
    Heading("DCS 读数 At the DCS", width=16),
    Heading("结论 Result", choices=["合格 pass", "不合格 fail"], only_choices=True, width=14),
)
_SIGNATURES = (
    "校验仪型号、编号及有效期 Calibrator, serial number and due date: ________________________",
    "",
    "安装单位 Installer: ______________   电厂 Plant: ______________   "
    "见证 Witness: ______________   日期 Date: ______________",
)


def loop_test_workbook(document: Mapping[str, Any]) -> bytes:
    """`document` is a configuration that has been checked."""
    rows = [row for channel in document["channels"] for row in _rows(channel)]
    mn = (document.get("platforms") or [{}])[0].get("mn", "____________")
    title = f"回路测试记录 Loop test (T/CAEPI 13-2018, 5.2.4), MN {mn}"
    return workbook_bytes([OutputSheet("Loop test", _HEADINGS, rows, title, (), _SIGNATURES)])


def _rows(channel: Mapping[str, Any]) -> Iterator[list[OutputValue]]:
    def row(terminal: str, applied: str, *expected: OutputValue) -> list[OutputValue]:
        cells = [terminal, channel["code"], channel.get("name", ""), applied, *expected]
        return cells + [None] * (len(_HEADINGS) - len(cells))

    if "switch" in channel:
        closed = int(not channel.get("inverted"))
        yield row(f"DI{channel['switch']}", "闭合 closed", closed)
        yield row(f"DI{channel['switch']}", "断开 open", 1 - closed)
    elif "input" in channel or "raw" in channel:
        terminal = f"AI{channel['input']}" if "input" in channel else channel["device"]
        is_voltage = channel.get("signal") == "1-5V"
        span = channel["high"] - channel["low"]
        for half, applied in enumerate(
            ("1 V", "3 V", "5 V") if is_voltage else ("4 mA", "12 mA", "20 mA")
        ):
            value, allowed = channel["low"] + span * half / 2, span * _ALLOWED_SHARE_OF_SPAN
            figures = [round(each, 9) for each in (value, value - allowed, value + allowed)]
            yield row(terminal, applied, *figures, channel.get("unit", ""))
        yield row(terminal, "断线 loop open", "标记 flag D")
