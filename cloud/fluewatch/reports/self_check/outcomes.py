"""What the ways in which a request ended say about the device."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from fluewatch.reports.self_check.items import Text
from fluewatch.reports.self_check.report import Findings, Verdict

_DONE = Text("Carried out: {count:,}.", "执行成功 {count:,} 次。")
_FETCHED = Text(
    "Carried out: {count:,}, with frames of history: {records:,}.",
    "执行成功 {count:,} 次，返回历史数据包 {records:,} 个。",
)
_EMPTY = Text("Answered with no data: {count:,}.", "应答无数据 {count:,} 次。")
_REFUSED = Text("Refused with QnRtn={code}: {count:,}.", "以 QnRtn={code} 拒绝 {count:,} 次。")
_FAILED = Text("Ended with ExeRtn={code}: {count:,}.", "以 ExeRtn={code} 结束 {count:,} 次。")
_NO_ANSWER = Text(
    "Success reported with no answer: {count:,}.", "报告成功但未返回数据 {count:,} 次。"
)
_NO_9011 = Text(
    "Carried out with no 9011: {count:,}.", "执行成功但缺少请求应答 9011：{count:,} 次。"
)
_SILENT = Text("Not answered to the end: {count:,}.", "应答超时 {count:,} 次。")
_CUT = Text("Not sent, or cut off: {count:,}.", "未发出或连接中断 {count:,} 次。")


class Ending(NamedTuple):
    cn: str
    state: str  # as hj212.host.Exchange has it
    qn_rtn: int | None
    exe_rtn: int | None
    records: int | None  # None unless it asked for history


def judge_requests(
    findings: Findings, endings: Sequence[Ending], frames: Sequence[str] = ()
) -> None:
    """One success shows that a command works. A link that was down says nothing against it."""
    counts: Counter[tuple[str, Verdict, Text, int | None]] = Counter()
    records: Counter[str] = Counter()
    for ending in endings:
        counts[ending.cn, *_meaning(ending)] += 1
        records[ending.cn] += (ending.records or 0) * (ending.state == "done")
    working = {cn for cn, verdict, _, _ in counts if verdict == "passed"}
    for (cn, verdict, text, code), count in counts.items():
        told = text.format(count=count, code=code, records=records[cn])
        is_outweighed = verdict == "failed" and cn in working
        findings.add(f"request-{cn}", "not-tested" if is_outweighed else verdict, told, frames)


def _meaning(ending: Ending) -> tuple[Verdict, Text, int | None]:
    if ending.state == "no-data" or (ending.state == "done" and ending.records == 0):
        return "not-tested", _EMPTY, None
    if ending.state == "done":
        if ending.qn_rtn is None and ending.cn not in ("2012", "2022"):
            return "failed", _NO_9011, None
        return "passed", _FETCHED if ending.records else _DONE, None
    if ending.state == "refused":
        return "refused", _REFUSED, ending.qn_rtn
    if ending.state == "timeout":
        return "failed", _SILENT, None
    if ending.exe_rtn == 1:
        return "failed", _NO_ANSWER, None
    if ending.exe_rtn is not None:
        return "refused", _FAILED, ending.exe_rtn
    return "not-tested", _CUT, None
