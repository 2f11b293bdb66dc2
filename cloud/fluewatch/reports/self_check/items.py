"""What a self-check answers for, in each edition and for each side."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from hj212.host import commands

Subject = Literal["device", "host"]
Group = Literal["frames", "uploads", "delivery", "requests"]


@dataclass(frozen=True)
class Text:
    en: str
    zh: str

    def format(self, **values: object) -> "Text":
        """A value may be a Text itself."""

        def in_language(language: str) -> dict[str, object]:
            return {
                name: getattr(value, language) if isinstance(value, Text) else value
                for name, value in values.items()
            }

        return Text(self.en.format(**in_language("en")), self.zh.format(**in_language("zh")))


class Item(NamedTuple):
    id: str
    group: Group
    title: Text


_ALL, _FROM_2017, _ONLY_2005, _ONLY_2025 = (2005, 2017, 2025), (2017, 2025), (2005,), (2025,)
_BOTH, _DEVICE, _HOST = ("device", "host"), ("device",), ("host",)
_Row = tuple[str, tuple[int, ...], tuple[str, ...], str, str]

_ROWS: dict[Group, tuple[_Row, ...]] = {
    "frames": (
        ("framing", _ALL, _BOTH, "Start, length, size and tail", "包头、长度、大小与包尾"),
        ("checksum", _ALL, _BOTH, "Checksum", "CRC 校验"),
        (
            "header",
            _ALL,
            _BOTH,
            "QN, ST, CN, PW, MN and Flag",
            "请求编码、系统编码、命令编码、密码、设备标识与标志位",
        ),
        (
            "data-area",
            _ALL,
            _BOTH,
            "Fields and separators of the data area",
            "数据区的字段与分隔符",
        ),
        ("codes", _ALL, _DEVICE, "Form of the parameter codes", "监测因子编码格式"),
        ("data-flags", _ALL, _DEVICE, "Data flags", "数据标记"),
        ("data-time", _ALL, _DEVICE, "Time stamps", "数据时间"),
        ("parts", _ALL, _BOTH, "Split records", "拆分包"),
        ("encryption", _ONLY_2025, _BOTH, "SM4 encryption", "SM4 加密"),
    ),
    "uploads": (
        ("upload-2011", _ALL, _BOTH, "2011 Real-time data", "2011 实时数据"),
        ("upload-2021", _ALL, _BOTH, "2021 Facility states", "2021 设备运行状态"),
        ("upload-2051", _ALL, _BOTH, "2051 Minute data", "2051 分钟数据"),
        ("upload-2061", _ALL, _BOTH, "2061 Hour data", "2061 小时数据"),
        ("upload-2031", _ALL, _BOTH, "2031 Day data", "2031 日数据"),
        ("upload-2041", _ALL, _BOTH, "2041 Daily running hours", "2041 设备日运行时间"),
        ("upload-2072", _ONLY_2005, _BOTH, "2072 Alarm events", "2072 报警事件"),
        ("upload-2081", _FROM_2017, _BOTH, "2081 Restart time", "2081 数采仪开机时间"),
        (
            "upload-3020",
            _FROM_2017,
            _BOTH,
            "3020 Device information and logs",
            "3020 现场机信息与日志",
        ),
        ("upload-1013", _FROM_2017, _BOTH, "1013 Asking for the time", "1013 校时请求"),
        ("upload-1001", _ONLY_2025, _BOTH, "1001 Activation", "1001 设备激活"),
        ("upload-1014", _ONLY_2025, _BOTH, "1014 Asking for a new key", "1014 密钥更新请求"),
        ("upload-9015", _ONLY_2025, _BOTH, "9015 Heartbeat", "9015 心跳包"),
    ),
    "delivery": (
        ("completeness", _ALL, _DEVICE, "A month's records arrived", "一个月的数据传输完整性"),
        ("retry", _ALL, _DEVICE, "Repeats an upload that is not acknowledged", "应答超时后重发"),
        (
            "resend",
            _ALL,
            _DEVICE,
            "Sends records later that could not be delivered",
            "断线后补传数据",
        ),
        ("wrong-password", _ALL, _BOTH, "Refuses a wrong password", "拒绝错误的密码"),
        ("wrong-mn", _FROM_2017, _DEVICE, "Refuses another station's MN", "拒绝错误的设备标识"),
        ("wrong-cn", _FROM_2017, _DEVICE, "Refuses an unknown command", "拒绝未知的命令"),
        (
            "wrong-checksum",
            _ALL,
            _BOTH,
            "Takes no frame with a wrong checksum",
            "不接受校验错误的数据包",
        ),
        ("repeat", _ALL, _HOST, "Acknowledges a repeated upload again", "对重发的数据再次应答"),
        (
            "marked-resend",
            _ONLY_2025,
            _HOST,
            "Takes records marked RF=1",
            "接收带 RF=1 标志的补传数据",
        ),
        ("unasked", _FROM_2017, _HOST, "Acknowledges only when asked to", "仅在要求应答时应答"),
        (
            "stream",
            _ALL,
            _HOST,
            "Reads frames that arrive in pieces or together",
            "正确处理分段到达与粘连的数据包",
        ),
    ),
}

_PURPOSES_IN_CHINESE = {
    "Set the timeout and retries": "设置超时时间及重发次数",
    "Set the alarm delay": "设置超限报警时间",
    "Assign the MN": "下发设备唯一标识",
    "Read the clock": "提取现场机时间",
    "Set the clock": "设置现场机时间",
    "Renew the key": "更新密钥",
    "Read the alarm limits": "提取报警门限",
    "Set the alarm limits": "设置报警门限",
    "Read the host address": "提取上位机地址",
    "Set the host address": "设置上位机地址",
    "Read the report time": "提取数据上报时间",
    "Set the report time": "设置数据上报时间",
    "Read the real-time interval": "提取实时数据间隔",
    "Set the real-time interval": "设置实时数据间隔",
    "Read the minute interval": "提取分钟数据间隔",
    "Set the minute interval": "设置分钟数据间隔",
    "Set the password": "设置现场机密码",
    "Start real-time data": "取实时数据",
    "Start or fetch real-time data": "取实时数据或其历史记录",
    "Stop real-time data": "停止实时数据",
    "Fetch raw results": "取原始监测数据",
    "Start facility states": "取设备运行状态",
    "Stop facility states": "停止设备运行状态",
    "Fetch day data": "取日历史数据",
    "Fetch daily running hours": "取设备日运行时间",
    "Fetch minute data": "取分钟历史数据",
    "Fetch hour data": "取小时历史数据",
    "Fetch reference-sample checks": "取标样核查数据",
    "Fetch alarm records": "取报警记录",
    "Calibrate an analyser": "零点与量程校准",
    "Sample now": "即时采样",
    "Operate a device": "设备操作",
    "Clean or blow back": "启动清洗或反吹",
    "Set the sampling hours": "设置采样时间",
    "Take a comparison sample": "比对采样",
    "Retain a sample": "超标留样",
    "Set the sampling cycle": "设置采样周期",
    "Read the sampling cycle": "提取采样周期",
    "Read the analysis time": "提取出样时间",
    "Read an analyser's serial number": "提取仪器唯一标识",
    "Read device information or logs": "提取现场机信息或日志",
    "Set a device parameter": "设置现场机参数",
    "Retain a sample now": "即时留样",
    "Start a reference-sample check": "启动标样核查",
}


def items_of(subject: Subject, edition: int) -> list[Item]:
    listed = [
        Item(item_id, group, Text(en, zh))
        for group, rows in _ROWS.items()
        for item_id, editions, subjects, en, zh in rows
        if edition in editions and subject in subjects
    ]
    for cn, command in commands(edition).items():
        title = Text(f"{cn} {command.purpose}", f"{cn} {_PURPOSES_IN_CHINESE[command.purpose]}")
        listed.append(Item(f"request-{cn}", "requests", title))
    return listed
