"""The limits, names and command numbers that the three editions print."""

EDITIONS = (2005, 2017, 2025)  # the index is the version in the Flag field
ACK_BIT = 1
SPLIT_BIT = 2

MAX_SENT_SEGMENT_BYTES = 1024
MAX_SENT_CP_BYTES = 950  # counting "CP=&&" and the closing "&&"
MAX_RECEIVED_SEGMENT_BYTES = 9999  # the most that four digits can declare
MAX_HEADER_VALUE_CHARS = 64

HEADER_ORDER = ("QN", "ST", "CN", "PW", "MN", "Flag", "PNUM", "PNO", "RF")

# Tuples of literals, which MicroPython stores in less memory than sets or split text.
REPLY_ST = "91"
REPLIES = ("9011", "9012", "9013", "9014")
NOTIFICATIONS = ("1001", "1013", "1014", "2012", "2022", "2072", "9015")  # 9013 answers these

NUMBER_SUFFIXES = (
    "Rtd", "Min", "Avg", "Max", "Cou", "ZsRtd", "ZsMin", "ZsAvg", "ZsMax", "WcRtd", "WcMin",
    "WcAvg", "WcMax", "RawRtd", "RawMin", "RawAvg", "RawMax", "RS", "RT", "Data", "DayData",
    "NightData", "Ala", "UpValue", "LowValue", "SampleType", "SampleRd", "StandardValue",
    "ResultType",
)  # fmt: skip
TEXT_SUFFIXES = ("Flag", "EFlag", "SampleTime", "CompleteTime", "Info", "SN")

# Fields of the data area that belong to the command rather than to a parameter.
PLAIN_FIELDS = (
    "DataTime", "SystemTime", "BeginTime", "EndTime", "RestartTime", "AlarmTime", "QN", "CN",
    "PNO", "PNUM", "QnRtn", "ExeRtn", "RtdInterval", "MinInterval", "OverTime", "ReCount",
    "PolId", "PolID", "InfoId", "PW", "NewPW", "NewSK", "SKCreateTime", "VaseNo", "Stime",
    "CstartTime", "CTime", "Ctime", "CalibrationType", "AlarmType", "ReportTime", "WarnTime",
    "AlarmTarget", "ReportTarget", "DayStdValue", "NightStdValue",
)  # fmt: skip
