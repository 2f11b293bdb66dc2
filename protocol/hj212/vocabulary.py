"""The limits, names and command numbers that the three editions print."""

EDITIONS = (2005, 2017, 2025)  # the index is the version in the Flag field
ACK_BIT = 1
SPLIT_BIT = 2

MAX_SENT_SEGMENT_BYTES = 1024
MAX_SENT_CP_BYTES = 950  # counting "CP=&&" and the closing "&&"
MAX_RECEIVED_SEGMENT_BYTES = 9999  # the most that four digits can declare

HEADER_ORDER = ("QN", "ST", "CN", "PW", "MN", "Flag", "PNUM", "PNO", "RF")

# Written as literals, which MicroPython stores in less memory than split text.
REPLY_ST = "91"
REPLIES = frozenset(("9011", "9012", "9013", "9014"))
NOTIFICATIONS = frozenset(
    ("1001", "1013", "1014", "2012", "2022", "2072", "9015")
)  # answered by 9013, not 9014
COMMANDS = REPLIES | NOTIFICATIONS | frozenset((
    "1000", "1002", "1011", "1012", "1021", "1022", "1031", "1032", "1041", "1042", "1061",
    "1062", "1063", "1064", "1072", "2011", "2013", "2021", "2031", "2041", "2051", "2052",
    "2061", "2062", "2071", "2081", "2111", "3011", "3012", "3013", "3014", "3015", "3016",
    "3017", "3018", "3019", "3020", "3021", "3022", "3024",
))  # fmt: skip

NUMBER_SUFFIXES = frozenset((
    "Rtd", "Min", "Avg", "Max", "Cou", "ZsRtd", "ZsMin", "ZsAvg", "ZsMax", "WcRtd", "WcMin",
    "WcAvg", "WcMax", "RawRtd", "RawMin", "RawAvg", "RawMax", "RS", "RT", "Data", "DayData",
    "NightData", "Ala", "UpValue", "LowValue", "SampleType", "SampleRd", "StandardValue",
    "ResultType",
))  # fmt: skip
TEXT_SUFFIXES = frozenset(("Flag", "EFlag", "SampleTime", "CompleteTime", "Info", "SN"))
DATA_FLAGS = frozenset((
    "N", "F", "M", "C", "D", "T", "S", "P", "B", "Td", "St", "Stc", "Sth", "Sd", "Sr",
))  # fmt: skip

# Fields of the data area that belong to the command rather than to a parameter.
PLAIN_FIELDS = frozenset((
    "DataTime", "SystemTime", "BeginTime", "EndTime", "RestartTime", "AlarmTime", "QN", "CN",
    "PNO", "PNUM", "QnRtn", "ExeRtn", "RtdInterval", "MinInterval", "OverTime", "ReCount",
    "PolId", "PolID", "InfoId", "PW", "NewPW", "NewSK", "SKCreateTime", "VaseNo", "Stime",
    "CstartTime", "CTime", "Ctime", "CalibrationType", "AlarmType", "ReportTime", "WarnTime",
    "AlarmTarget", "ReportTarget", "DayStdValue", "NightStdValue",
))  # fmt: skip
