"""The item that each deviation or refusal counts against, and its wording."""

from fluewatch.reports.self_check.items import Text

_DEVIATIONS = {
    "framing": {
        "length-wrong": ("a wrong length", "长度错误"),
        "length-includes-tail": ("a length that counts the checksum and tail", "长度含校验和包尾"),
        "length-unpadded": ("a length of under four digits", "长度不足四位"),
        "segment-oversize": ("over 1,024 bytes", "数据段超过 1024 字节"),
        "tail-missing": ("no CR LF at the end", "缺少包尾"),
    },
    "checksum": {
        "crc-modbus": ("the Modbus CRC", "使用 Modbus CRC"),
        "crc-modbus-swapped": ("the Modbus CRC, low byte first", "使用低字节在前的 Modbus CRC"),
        "crc-lower-case": ("a checksum in lower case", "校验码为小写"),
        "crc-unpadded": ("a checksum of under four digits", "校验码不足四位"),
    },
    "header": {
        "qn-missing": ("no QN", "缺少 QN"),
        "qn-empty": ("an empty QN", "QN 为空"),
        "flag-missing": ("no Flag", "缺少 Flag"),
        "flag-invalid": ("a Flag that no edition has", "Flag 取值无效"),
        "flag-8-before-2025": (
            "the Flag of 2025 and a QN before 2024",
            "2025 版 Flag，但 QN 早于 2024 年",
        ),
        "pw-missing": ("no password", "缺少密码"),
        "pw-long": ("a password of over six characters", "密码超过六位"),
        "mn-missing": ("no MN", "缺少 MN"),
        "mn-format": ("an MN of the wrong form", "MN 格式不符"),
        "st-format": ("an ST of the wrong form", "ST 格式不符"),
        "st-32-for-gas": ("flue-gas data under ST 32", "烟气数据使用 ST=32"),
        "header-order": ("header fields in another order", "字段顺序不符"),
        "header-case": ("a header name in the wrong case", "字段名大小写不符"),
        "header-unknown-field": ("a header field of its own", "含自定义字段"),
        "cn-9021": ("the vendor command 9021", "使用厂商命令 9021"),
        "cn-9015-before-2025": ("a heartbeat before the 2025 edition", "2025 版之前使用心跳包"),
        "cn-unknown": ("an unknown command", "未知命令"),
        "reply-station-st": ("a reply whose ST is not 91", "应答的 ST 不是 91"),
        "reply-wants-ack": ("a reply that asks for a reply", "应答包要求再应答"),
    },
    "data-area": {
        "stray-separator": ("an extra or missing separator", "分隔符多余或缺失"),
        "stray-space": ("a stray space", "含多余空格"),
        "stray-text": ("text that is no field", "含非字段文本"),
        "binary-bytes": ("bytes that are not UTF-8 text", "含非 UTF-8 字节"),
        "repeated-key": ("a field given twice", "字段重复"),
        "no-suffix": ("a code with no suffix", "编码缺少后缀"),
        "suffix-case": ("a suffix in the wrong case", "后缀大小写不符"),
        "unknown-suffix": ("a suffix of its own", "自定义后缀"),
        "not-a-number": ("text where a number belongs", "数值字段不是数字"),
        "exponent": ("a number with an exponent", "数值使用指数形式"),
        "zero-padded": ("a number with leading zeros", "数值含前导零"),
        "many-decimals": ("over six decimals", "小数超过六位"),
    },
    "codes": {
        "codes-mixed": ("codes of 2005 and 2017 together", "混用 2005 版与 2017 版编码"),
        "code-free-form": ("codes of its own", "自定义编码"),
        "st-51-for-vendor-data": ("vendor data under ST 51", "厂商数据使用 ST=51"),
        "cou-misplaced": ("a total where none belongs", "不应有累计值的数据带累计值"),
        "pressure-like-pa": (
            "a pressure that looks like Pa, not kPa",
            "压力疑似以 Pa 而非 kPa 上报",
        ),
        "flow-like-m3-per-h": (
            "a flow that looks like m³/h, not m³/s",
            "流量疑似以 m³/h 而非 m³/s 上报",
        ),
    },
    "data-flags": {
        "no-data-flags": ("no data flags", "缺少数据标记"),
        "data-flag-unknown": ("a flag that the standard lacks", "标准之外的数据标记"),
        "bare-flag": ("a flag with no code", "数据标记缺少因子编码"),
        "zero-when-faulty": ("0 sent for a faulty channel", "故障时上报 0"),
        "over-range-doubtful": ("flag T on a plausible value", "正常数值带超限标记 T"),
    },
    "data-time": {
        "time-milliseconds": ("a time of 17 digits", "时间为 17 位"),
        "time-invalid": ("a DataTime that does not exist", "DataTime 无效"),
        "time-of-sending": (
            "a period stamped with its end or its sending",
            "以时段结束或发送时间作为 DataTime",
        ),
    },
    "parts": {
        "split-without-parts": ("the split bit with no PNUM and PNO", "有拆分标志但无 PNUM、PNO"),
        "parts-without-split": ("PNUM and PNO with no split bit", "有 PNUM、PNO 但无拆分标志"),
    },
}
DEVIATIONS = {
    name: (item, Text(*words)) for item, own in _DEVIATIONS.items() for name, words in own.items()
}

# These are shown, but break no rule that we have read.
_REMARKS = frozenset((
    "crc-lower-case", "zero-padded", "many-decimals", "st-51-for-vendor-data", "pressure-like-pa",
    "flow-like-m3-per-h", "zero-when-faulty", "over-range-doubtful",
))  # fmt: skip
# The examples of 2005 do these themselves, or its text leaves them open.
_FREE_IN_2005 = ("header-order", "parts-without-split", "no-data-flags", "time-of-sending")

_REFUSALS = {
    "truncated": ("framing", "cut short", "不完整"),
    "too-long": ("framing", "too long", "过长"),
    "bad-checksum": ("checksum", "a wrong checksum", "校验错误"),
    "bad-header": ("header", "an unreadable header", "字段无法解析"),
    "wrong-password": ("header", "a wrong password", "密码错误"),
    "bad-data": ("data-area", "an unreadable data area", "数据区无法解析"),
    "bad-time": ("data-time", "no usable DataTime", "DataTime 不可用"),
    "bad-key": ("encryption", "an unknown key", "密钥不符"),
}


def breaks_a_rule(deviation: str, cn: str, edition: int) -> bool:
    if deviation in _REMARKS or (edition == 2005 and deviation in _FREE_IN_2005):
        return False
    return (deviation, cn) != ("no-data-flags", "2011")  # 2017 Table C.29 has none either


def refusal(kind: str) -> tuple[str, Text]:
    item, en, zh = _REFUSALS.get(kind, ("header", kind, kind))
    return item, Text(en, zh)
