"""The host's side of the conversation. It keeps nothing for a connection that only uploads.

`now_ms` is any clock that never steps. docs/hj212.md says what must be saved, and when.
"""

import os

from .catalogue import Command, check_command, commands
from .commands import ALIASES, LETTERS_AND_DIGITS
from .encoding import field_text, for_the_wire
from .frame import Frame
from .framing import wrap
from .values import format_time, is_digits, parse_time
from .vocabulary import ACK_BIT, EDITIONS, REPLIES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .catalogue import Fields

__all__ = ["Command", "Exchange", "check_command", "commands", "kind_of", "new_key"]

_RECORDS = ("2011", "2013", "2021", "2031", "2041", "2051", "2052", "2061", "2062", "2071")
_READS = ("1011", "1021", "1031", "1041", "1061", "1063", "3015", "3017", "3018", "3019", "3020")
_KINDS = {
    cn: kind
    for kind, cns in (
        ("answer", _READS),
        ("upload", _RECORDS + ("2081", "2111")),
        ("notification", ("1001", "1013", "1014", "2072", "9015", "9021")),  # 9021 is vendors'
        ("reply", REPLIES),
    )
    for cn in cns
}
_REFUSALS = {
    2: "no reason given", 3: "wrong password", 4: "wrong MN", 5: "wrong ST", 6: "wrong Flag",
    7: "wrong QN", 8: "wrong CN", 9: "wrong checksum", 100: "unknown error",
}  # fmt: skip
_FAILURES = {
    2: "cause unknown", 3: "bad request conditions", 4: "communication timeout",
    5: "the device is busy", 6: "system fault",
}  # fmt: skip
_MOST_ANSWER_FRAMES = 200  # of logs, which are also stored as any upload is


def kind_of(frame: Frame) -> str:
    """What a device's frame is: upload, notification, answer, reply or unknown."""
    if frame.cn in ("3015", "3019", "3020") and frame.field("DataTime") is not None:
        return "upload"  # and it may answer a request as well
    return _KINDS.get(frame.cn, "unknown")


def new_key() -> str:
    key = ""
    while len(key) < 16:
        # Only a multiple of 62 byte values is used, so that no character is likelier.
        key += "".join(LETTERS_AND_DIGITS[byte % 62] for byte in os.urandom(16) if byte < 248)
    return key[:16]


class Exchange:
    """One request and what comes back. Open one at a time for a station.

    `state` is sent or accepted while it is open, then done, no-data, refused, failed or timeout.
    """

    def __init__(
        self,
        cn: str,
        fields: "Fields",
        *,
        st: str,
        mn: str,
        pw: str,
        qn: str,
        edition: int,
        now_ms: int,
        key: str | None = None,
        checksum: str = "hj212",
        timeout_ms: int = 10_000,
        retries: int = 3,
    ) -> None:
        """`qn` is the station's local time. Raises ValueError for what cannot be sent."""
        self._fields = check_command(cn, fields, edition)
        qn_s = parse_time(qn[:14])
        if len(qn) != 17 or not is_digits(qn) or qn_s is None:
            raise ValueError("QN must be a time as YYYYMMDDhhmmsszzz")
        self.cn, self.qn = cn, qn
        self.state = "sent"
        self.reason = ""  # why it is not done
        self.qn_rtn: int | None = None
        self.exe_rtn: int | None = None
        self.records = 0  # frames of history, counting parts and repeats
        self.deadline_ms = now_ms + timeout_ms
        station = (("ST", st), ("CN", cn), ("PW", pw), ("MN", mn))
        self._header = f"QN={qn};" + "".join(field_text(*field) + ";" for field in station)
        self._edition = edition
        self._key = key if cn == "1014" else None  # 2025 6.4: a host encrypts nothing else
        self._checksum = checksum
        self._timeout_ms = timeout_ms
        self._retries_left = retries
        self._clock_offset_ms = 1000 * qn_s + int(qn[14:]) - now_ms
        given = dict(self._fields)
        self._range = (given["BeginTime"], given["EndTime"]) if "EndTime" in given else None
        self._acknowledges_all = False
        self._answers: dict[bytes, list[tuple[str, str]]] = {}
        self.request = self._encode(now_ms)

    @property
    def is_open(self) -> bool:
        return self.state in ("sent", "accepted")

    @property
    def answer(self) -> list[tuple[str, str]]:
        """The fields that a reading command brought back. History is not kept here."""
        fields = [field for each in self._answers.values() for field in each]
        return [(ALIASES.get(name, name), text) for name, text in fields if name != "QN"]

    def receive(self, frame: Frame, now_ms: int) -> bool:
        """Whether the station's frame belongs here. Store and acknowledge it as ever, afterwards.

        In 2005 the 9011 says whether what follows is acknowledged, so this may set `wants_reply`.
        """
        if not self.is_open:
            return False
        has_our_qn = self.qn in (frame.qn, frame.field("QN"))
        if frame.cn in REPLIES:
            belongs = has_our_qn and self._take_reply(frame)
        else:
            belongs = frame.cn == self.cn and self._take_data(frame, has_our_qn)
        if belongs and self.state == "accepted":
            self.deadline_ms = now_ms + self._timeout_ms
        if belongs and self._acknowledges_all and frame.cn != "9011":
            frame.wants_reply = True
        return belongs

    def poll(self, now_ms: int) -> bytes:
        """Call at `deadline_ms`. It gives the request again if a retry is due, or else nothing."""
        if not self.is_open or now_ms < self.deadline_ms:
            return b""
        if self.state == "accepted":
            self._end("timeout", "the station accepted the request, and then fell silent")
        elif not self._retries_left:
            self._end("timeout", "the station did not answer")
        else:
            self._retries_left -= 1
            self.deadline_ms = now_ms + self._timeout_ms
            return self._encode(now_ms)
        return b""

    def _take_reply(self, frame: Frame) -> bool:
        code = _code(frame.field("QnRtn" if frame.cn == "9011" else "ExeRtn"))
        if frame.cn == "9013" and self.cn in ("2012", "2022"):
            self.state = "done"
        elif code is None or frame.cn not in ("9011", "9012"):
            return False
        elif frame.cn == "9012":
            self._take_result(code)
        elif code == 1:
            self.qn_rtn = code
            is_2005 = self._edition == 2005
            self._acknowledges_all = is_2005 and bool((frame.flag or 0) & ACK_BIT)
            # Examples 4 and 5 of 2005 have no 9012.
            self.state = "done" if is_2005 and self.cn in ("2011", "2021") else "accepted"
        elif self.state == "sent":  # later, it would be of a retry, such as of a 1072 now done
            self.qn_rtn = code
            self._end("refused", "the station refused it: " + _REFUSALS.get(code, f"code {code}"))
        return True

    def _take_result(self, code: int) -> None:
        self.exe_rtn = code
        if code == 100:
            self._end("no-data", "the station has no such data")
        elif code != 1:
            self._end("failed", "the station failed: " + _FAILURES.get(code, f"code {code}"))
        elif self.cn in _READS and not (self._answers or self._range):
            self._end("failed", "the station reported success, but its answer did not arrive")
        else:
            self.state = "done"

    def _take_data(self, frame: Frame, has_our_qn: bool) -> bool:
        if self._range:
            if not (has_our_qn or self._range[0] <= (frame.data_time or "") <= self._range[1]):
                return False  # a live record
            self.records += 1
        elif self.cn not in _READS or not (has_our_qn or self._may_be_the_answer(frame)):
            return False
        if self.cn in _READS and len(self._answers) < _MOST_ANSWER_FRAMES:
            # A repeat takes the place of what it repeats.
            which = frame.data_area if self._range else frame.header.get("PNO", "").encode()
            self._answers[which] = frame.fields
        return True

    def _may_be_the_answer(self, frame: Frame) -> bool:
        """Table C.50 of 2025 answers under a new QN, but a device also sends a 3020 by itself."""
        asked = dict(self._fields)
        is_as_asked = self.cn != "3020" or asked["InfoId"] in frame.readings
        is_same_analyser = frame.field("PolId") in (None, asked.get("PolId"))
        return self.state == "accepted" and is_as_asked and is_same_analyser

    def _end(self, state: str, reason: str) -> None:
        self.state, self.reason = state, reason

    def _encode(self, now_ms: int) -> bytes:
        fields, given = list(self._fields), dict(self._fields)
        if self.cn == "1012" and "SystemTime" not in given:
            # Anew for each retry, or the clock would be set a timeout or more behind.
            fields.append(("SystemTime", format_time((now_ms + self._clock_offset_ms) // 1000)))
        if self.cn == "1014" and "SKCreateTime" not in given:
            fields.insert(0, ("SKCreateTime", self.qn))
        flag = f"Flag={EDITIONS.index(self._edition) * 4 + ACK_BIT};"
        if self._edition == 2005:  # as its examples have it
            flag = "" if self.cn in ("2012", "2022") else "Flag=3;"
        segment = f"{self._header}{flag}CP=&&{self._area(fields)}&&"
        return for_the_wire(wrap(segment.encode()), self._key, self._checksum)

    def _area(self, fields: list[tuple[str, str]]) -> str:
        """With the examples' own spellings and commas, which a strict device may expect."""
        is_2005 = self._edition == 2005
        after_comma = ["NewSK", "CalibrationType"]
        after_comma += ["EndTime"] * (is_2005 or self.cn in ("2041", "3020")) + ["CTime"] * is_2005
        spellings = {"NewPW": "PW", "PolId": "PolId" if self.cn == "1021" else "PolID"}
        area, last_code = "", None
        for name, text in fields:
            code = name.rpartition("-")[0] or None
            if area:
                area += "," if name in after_comma or (code and code == last_code) else ";"
            area += (spellings.get(name, name) if is_2005 else name) + "=" + text
            last_code = code
        return area


def _code(text: str | None) -> int | None:
    return int(text) if text and len(text) < 9 and is_digits(text) else None
