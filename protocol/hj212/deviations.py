"""Names what a well-formed frame says that the standard would not have it say.

Nothing here changes a value. docs/hj212.md explains each name.
"""

from .commands import is_command
from .values import is_digits, parse_time
from .vocabulary import (
    ACK_BIT,
    NUMBER_SUFFIXES,
    REPLIES,
    REPLY_ST,
    SPLIT_BIT,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .frame import Frame

DATA_FLAGS = ("N", "F", "M", "C", "D", "T", "S", "P", "B", "Td", "St", "Stc", "Sth", "Sd", "Sr")
_DATA_COMMANDS = ("2011", "2031", "2051", "2061")
FLOW = ("a00000", "B02")
OXYGEN = ("a19001", "S01")
PRESSURE = ("a01013", "S08")
_STACK_GAS = FLOW + OXYGEN + PRESSURE + ("a21026", "a21002", "a34013", "01", "02", "03")
_WITHOUT_TOTAL = OXYGEN + PRESSURE + ("a01011", "a01012", "a01014", "S02", "S03", "S05")
MOST_DECIMALS = 6
MOST_FLOW_M3_PER_S = 3000  # a 1000 MW unit gives about a third of this
MOST_PRESSURE_KPA = 20
_DAY_S = 86400


def survey(frame: "Frame") -> list[str]:
    checks = _header(frame) + _command(frame) + _codes(frame) + _values(frame) + _times(frame)
    return [name for name, found in checks if found]


def _header(frame: "Frame") -> list[tuple[str, bool]]:
    header, mn, pw = frame.header, frame.mn, frame.pw
    modern = frame.edition > 2005
    nameless_by_design = frame.cn == "9014" and not modern
    before_activation = frame.edition == 2025 and frame.cn in ("1001", "9013")
    split = bool((frame.flag or 0) & SPLIT_BIT)
    has_parts = "PNUM" in header or "PNO" in header
    is_epc = len(mn or "") == 24 and not (mn or "").strip("0123456789ABCDEF")
    mn_is_standard = is_epc or (not modern and len(mn or "") == 14)
    return [
        ("qn-missing", modern and "QN" not in header),
        ("qn-empty", header.get("QN") == ""),
        # Flag is optional in 2005, but an MN of this size belongs to a later edition.
        ("flag-missing", "Flag" not in header and len(mn or "") == 24),
        ("flag-invalid", "Flag" in header and (frame.flag is None or frame.flag > 11)),
        ("flag-8-before-2025", frame.edition == 2025 and (frame.qn or "9") < "2024"),
        ("pw-missing", pw is None and not nameless_by_design),
        ("pw-long", len(pw or "") > 6),
        ("mn-missing", mn is None and not nameless_by_design and not before_activation),
        ("mn-format", mn is not None and not mn_is_standard),
        ("split-without-parts", split and not has_parts and (modern or bool(frame.data_time))),
        ("parts-without-split", has_parts and not split),
    ]


def _command(frame: "Frame") -> list[tuple[str, bool]]:
    is_reply = frame.cn in REPLIES
    return [
        ("st-format", len(frame.st) != 2),
        ("cn-9021", frame.cn == "9021"),
        ("cn-9015-before-2025", frame.cn == "9015" and frame.edition < 2025),
        ("cn-unknown", not is_command(frame.cn) and frame.cn != "9021"),
        ("reply-station-st", is_reply and frame.st != REPLY_ST),
        (
            "reply-wants-ack",
            is_reply and frame.edition > 2005 and bool((frame.flag or 0) & ACK_BIT),
        ),
    ]


def _code_style(code: str) -> str:
    if len(code) == 6 and code[0] in "awgeipd" and is_digits(code[1] + code[4:]):
        return "2017"
    if 2 <= len(code) <= 3 and is_digits(code[1:] if code[0] in "BS" else code):
        return "2005"
    if (code.startswith("SB") and is_digits(code[2:])) or (code[0] == "L" and len(code) <= 3):
        return "any"  # facilities and noise levels
    return "free"


def _codes(frame: "Frame") -> list[tuple[str, bool]]:
    styles = {_code_style(code) for code in frame.readings}
    has_gas = any(code in _STACK_GAS for code in frame.readings)
    return [
        ("codes-mixed", "2005" in styles and "2017" in styles),
        ("code-free-form", "free" in styles),
        ("st-32-for-gas", frame.st == "32" and has_gas),
        ("st-51-for-vendor-data", frame.st == "51" and "free" in styles),
    ]


def _values(frame: "Frame") -> list[tuple[str, bool]]:
    found = []
    for name, text in frame.fields:
        code, _, suffix = name.rpartition("-")
        if suffix in NUMBER_SUFFIXES and isinstance(frame.value(code, suffix), float):
            whole, _, decimals = text.lstrip("+-").partition(".")
            if "e" in text or "E" in text:
                found.append("exponent")
            elif len(decimals) > MOST_DECIMALS:
                found.append("many-decimals")
            if len(whole) > 1 and whole[0] == "0":
                found.append("zero-padded")
    for code, reading in frame.readings.items():
        flag = reading.get("Flag")
        level = reading.get("Avg", reading.get("Rtd"))
        if flag is not None and flag not in DATA_FLAGS:
            found.append("data-flag-unknown")
        if "Cou" in reading and (frame.cn == "2011" or code in _WITHOUT_TOTAL):
            found.append("cou-misplaced")
        if not isinstance(level, float):
            continue
        if flag == "D" and level == 0:
            found.append("zero-when-faulty")
        if flag == "T" and code in OXYGEN and level <= 21:
            found.append("over-range-doubtful")
        if code in PRESSURE and abs(level) > MOST_PRESSURE_KPA:
            found.append("pressure-like-pa")
        if code in FLOW and level > MOST_FLOW_M3_PER_S:
            found.append("flow-like-m3-per-h")
    is_data = frame.cn in _DATA_COMMANDS and bool(frame.readings)
    has_flags = any("Flag" in reading for reading in frame.readings.values())
    return [(name, True) for name in found] + [("no-data-flags", is_data and not has_flags)]


def _times(frame: "Frame") -> list[tuple[str, bool]]:
    checks = [("time-milliseconds", len(frame.field("SystemTime") or "") == 17)]
    sent_s = parse_time((frame.qn or "")[:14])
    data_s = parse_time(frame.data_time or "")
    if sent_s is not None and data_s is not None:
        is_resent = frame.header.get("RF") == "1"
        checks += [(name, True) for name in time_deviations(frame.cn, sent_s - data_s, is_resent)]
    return checks


def time_deviations(cn: str, age_s: float, is_resent: bool) -> list[str]:
    """`age_s` is from DataTime to QN."""
    # No interval is shorter than a minute, so this DataTime cannot be its start.
    if 0 <= age_s < 60 and cn in ("2051", "2061"):
        return ["time-of-sending"]
    is_late = age_s >= _DAY_S and not is_resent and cn in ("2011", "2051", "2061")
    return ["late-unmarked"] if is_late else []
