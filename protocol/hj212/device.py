"""The device's side of the conversation: bytes and the time in, bytes and requests out.

`now_ms` is any clock that never steps. docs/hj212.md says what must be saved, and when.
"""

from .commands import fields_of, is_word, read_request
from .frame import Frame
from .framing import encode_area, wrap
from .stream import StreamDecoder
from .values import DIGITS, format_time
from .vocabulary import EDITIONS, NOTIFICATIONS, REPLIES, REPLY_ST

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    Credentials = tuple[str, tuple[str, ...], tuple[str, ...]]  # MN, passwords, keys; newest first
    _Upload = tuple[str, str, str, str, tuple[int, int] | None, bool]

DONE, FAILED, BAD_CONDITIONS, BUSY, SYSTEM_FAULT, NO_DATA = 1, 2, 3, 5, 6, 100  # ExeRtn
_READY, _REFUSED, _WRONG_PW, _WRONG_MN, _WRONG_ST, _WRONG_FLAG = 1, 2, 3, 4, 5, 6  # QnRtn
_WRONG_QN, _WRONG_CN = 7, 8
_QUIET_MS = 300  # after this pause, a frame that lacks only its tail is taken as whole
_MOST_BUFFERED_BYTES = 2048  # two whole frames; more is junk, which would use up a small heap
_REPEATS_MS = 600_000  # for this long, the same request again is a retry and not a new order
_FALLBACK_MS = 3_600_000  # an old secret is used this long before the new one is tried again


class LinkDown(OSError):
    """The retries are used up. Connect anew, and send the record again."""


class Request:
    """A host's request, with the right MN and password and with values in range.

    `credentials` is not None if it changes them: save them before completing it.
    """

    def __init__(self, frame: Frame, values: "dict[str, Any]") -> None:
        self.cn = frame.cn
        self.frame = frame
        self.values = values
        self.credentials: Credentials | None = None


class Device:
    """One station towards one host. Keep it across connections, and `reset` it for each."""

    def __init__(
        self,
        credentials: "Sequence[Any]",
        st: str,
        edition: int,
        read_clock_ms: "Callable[[], int]",
        timeout_ms: int = 10_000,
        retries: int = 3,
    ) -> None:
        """`read_clock_ms` gives the local time from 2000-01-01, which goes into each QN."""
        self.st = st
        self.accepted_sts: Sequence[str] = ()  # if any are given, other requests are refused
        self.edition = edition
        self.timeout_ms = timeout_ms
        self.retries = retries
        self.resent_frames = 0
        self._read_clock_ms = read_clock_ms
        mn, passwords, keys = credentials
        self.credentials: Credentials = (mn, tuple(passwords), tuple(keys))
        self._adopt(self.credentials)
        self._last_qn_ms = self._heard_ms = self._deadline_ms = self._retries_left = 0
        self._fell_back_ms = self._asked_ms = 0
        self._sent_with: tuple[str, str | None] = ("", None)
        self.reset()

    def reset(self) -> None:
        self._decoder = StreamDecoder(self._keys)
        self._awaited: _Upload | None = None
        self._asked = self._answered = b""  # the last request, and what a retry of it is told

    @property
    def is_waiting(self) -> bool:
        return self._awaited is not None

    def send(
        self,
        cn: str,
        area: str,
        now_ms: int,
        st: str | None = None,
        part: tuple[int, int] | None = None,
        resent: bool = False,
        wants_reply: bool = True,
        answering: Request | None = None,
    ) -> bytes:
        """An upload or a notification. `part` is (PNO, PNUM). Raises ValueError if too long."""
        if answering and answering.frame.edition == 2005:
            # There, all records would share the request's QN, so no 9014 could tell them apart.
            numbering = f"PNO={part[0]};PNUM={part[1]};" if part else ""
            return _framed(answering.frame, st or self.st, cn, numbering, area)
        if self._awaited and wants_reply:
            raise RuntimeError("the last frame is not yet acknowledged")
        if now_ms - self._fell_back_ms >= _FALLBACK_MS:
            self._adopt(self.credentials)
        upload = (cn, area, st or self.st, self._next_qn(), part, resent and not answering)
        frame = self._encode(upload, wants_reply)
        if wants_reply:
            self._retries_left = self.retries
            self._await(upload, now_ms)
        return frame

    def notify(self, cn: str, area: str = "") -> bytes:
        """A notification whose 9013 is not waited for, since not every host sends it."""
        return self._encode((cn, area, self.st, self._next_qn(), None, False), True)

    def rest_ms(self, now_ms: int, most_ms: int) -> int:
        """How long until `receive` must be called, even if nothing arrives."""
        if self._awaited:
            most_ms = max(0, min(most_ms, self._deadline_ms - now_ms))
        return min(most_ms, _QUIET_MS) if self._decoder.buffered_bytes else most_ms

    def receive(self, data: bytes | None, now_ms: int) -> list[bytes | Request]:
        """Bytes to write, and requests to carry out, in order. Raises LinkDown."""
        events: list[bytes | Request] = []
        for frame in self._frames(data, now_ms):
            if not isinstance(frame, Frame):
                continue  # nothing in it can be trusted, so the host is left to time out
            if frame.cn in REPLIES:
                self._take_reply(frame)
            elif event := self._take_request(frame, now_ms):
                events.append(event)
        if self._awaited and now_ms >= self._deadline_ms:
            if self._retries_left:
                # With the same QN, so that a late reply counts, but with today's secrets.
                self._retries_left -= 1
                self.resent_frames += 1
                events.append(self._encode(self._awaited, True))
                self._await(self._awaited, now_ms)
            elif not events or now_ms >= self._deadline_ms + self.timeout_ms:
                self._awaited = None
                self._fall_back(now_ms)
                raise LinkDown("no acknowledgement (are the MN and the password registered?)")
        return events

    def refuse(self, request: Request) -> bytes:
        return self._remember(request, _answer(request.frame, _REFUSED))

    def accept(self, request: Request) -> bytes:
        """The 9011 alone. Records follow by `send`, and then `finish`."""
        return self._remember(request, _answer(request.frame, _READY))

    def finish(self, request: Request, code: int = DONE) -> bytes:
        if request.frame.raw == self._asked:
            self._asked = b""  # whoever asks again has missed the records too
        return _result(request.frame, code)

    def complete(self, request: Request, area: str | None = None, code: int = DONE) -> bytes:
        """All the replies to a request that is over at once. `area` is what it asked to read."""
        frame = request.frame
        if code == DONE and request.credentials:
            self._adopt(request.credentials)
        if code == DONE and frame.cn == "1000":
            self.timeout_ms = 1000 * request.values["OverTime"]
            self.retries = request.values["ReCount"]
        if code == DONE and frame.cn in ("2012", "2022"):
            return self._remember(request, _reply(frame, REPLY_ST, "9013", ""))
        replies = self.accept(request)
        if area is not None:
            answer = self._sealed(_reply(frame, frame.st, frame.cn, area), frame.cn)
            return replies + answer + self.finish(request, code)
        if code == DONE and frame.edition == 2005 and frame.cn in ("2011", "2021"):
            return replies  # its examples 4 and 5 have no 9012
        return self._remember(request, replies + _result(frame, code))

    def _frames(self, data: bytes | None, now_ms: int) -> "Sequence[object]":
        if data:
            self._heard_ms = now_ms
            frames = self._decoder.feed(data)
            if self._decoder.buffered_bytes > _MOST_BUFFERED_BYTES:
                self._decoder = StreamDecoder(self._keys)
            return frames
        silent_ms = now_ms - self._heard_ms
        if not self._decoder.buffered_bytes or silent_ms < _QUIET_MS:
            return ()
        return self._decoder.close() if silent_ms >= self.timeout_ms else self._decoder.quiet()

    def _take_reply(self, frame: Frame) -> None:
        awaited = self._awaited
        if not awaited or frame.qn != awaited[3]:
            return
        if frame.cn == "9014" or (frame.cn == "9013" and awaited[0] in NOTIFICATIONS):
            self._awaited = None
            # The host has shown that it knows a new secret, so the old one is of no more use.
            mn, passwords, keys = self.credentials
            password, key = self._sent_with
            self.credentials = (
                mn,
                passwords[:1] if password == passwords[0] else passwords,
                keys[:1] if key in keys[:1] else keys,
            )

    def _take_request(self, frame: Frame, now_ms: int) -> bytes | Request:
        if frame.flag is None:
            frame.edition = self.edition
        if frame.raw == self._asked and now_ms - self._asked_ms < _REPEATS_MS:
            return self._answered
        wanted = fields_of(frame.cn, frame.edition)
        refusal = self._find_refusal(frame)
        if refusal or wanted is None:
            return _answer(frame, refusal or _WRONG_CN)
        try:
            request = Request(frame, read_request(wanted, frame.fields, frame.edition))
        except ValueError:
            return _answer(frame, _READY) + _result(frame, BAD_CONDITIONS)
        mn, passwords, keys = self.credentials
        if frame.cn == "1002":
            request.credentials = (frame.mn or "", passwords, keys)
        elif frame.cn == "1072":
            request.credentials = (mn, _renewed(request.values["NewPW"], frame.pw), keys)
        elif frame.cn == "1014":
            request.credentials = (mn, passwords, _renewed(request.values["NewSK"], frame.key))
        self._asked, self._answered, self._asked_ms = frame.raw, b"", now_ms
        return request

    def _find_refusal(self, frame: Frame) -> int:
        mn, passwords, keys = self.credentials
        is_activation = frame.cn == "1002" and not mn and is_word(frame.mn or "", 1, 24)
        if frame.mn != mn and not is_activation:
            return _WRONG_MN
        # A host that missed our 9012 asks for the same change again, under the old password.
        is_retry = (
            frame.cn == "1072" and (frame.field("NewPW") or frame.field("PW")) == passwords[0]
        )
        if (frame.pw or "") not in (passwords if is_retry else (passwords[0], self._password)):
            return _WRONG_PW
        if self.accepted_sts and frame.st not in self.accepted_sts:
            return _WRONG_ST
        if "Flag" in frame.header and (frame.flag is None or frame.flag > 11):
            return _WRONG_FLAG
        if (frame.qn or "").strip(DIGITS):
            return _WRONG_QN
        # The password travels in clear, so only the old key can vouch for a new one.
        return _REFUSED if frame.cn == "1014" and keys and not frame.key else 0

    def _remember(self, request: Request, replies: bytes) -> bytes:
        if request.frame.raw == self._asked:
            self._answered = replies
        return replies

    def _keys(self, mn: str) -> tuple[str, ...]:
        return self.credentials[2]

    def _adopt(self, credentials: "Credentials") -> None:
        self.credentials = credentials
        self._password = credentials[1][0]
        self._key = credentials[2][0] if credentials[2] else None

    def _fall_back(self, now_ms: int) -> None:
        """Tries each pair of password and key in turn: the host may have missed a change."""
        _, passwords, keys = self.credentials
        self._fell_back_ms = now_ms
        if keys and self._key != keys[-1]:
            self._key = keys[-1]
        else:
            self._key = keys[0] if keys else None
            self._password = passwords[0 if self._password == passwords[-1] else -1]

    def _await(self, upload: "_Upload", now_ms: int) -> None:
        is_proof = _is_secret(upload[0]) and len(upload[1]) >= 16
        secrets = (self._password, self._key if is_proof else None)
        # A reply to frames that went under different secrets vouches for neither.
        is_mixed = upload is self._awaited and secrets != self._sent_with
        self._sent_with = ("", None) if is_mixed else secrets
        self._awaited, self._deadline_ms = upload, now_ms + self.timeout_ms

    def _encode(self, upload: "_Upload", wants_reply: bool) -> bytes:
        cn, area, st, qn, part, resent = upload
        station = (self.credentials[0], self._password)
        frame = encode_area(area, st, cn, station, qn, self.edition, wants_reply, part, resent)
        return self._sealed(frame, cn)

    def _sealed(self, frame: bytes, cn: str) -> bytes:
        if not (self._key and _is_secret(cn)):
            return frame
        from .encryption import encrypt

        return encrypt(frame, self._key)

    def _next_qn(self) -> str:
        """The time of sending, counted on so that no two frames in a row share one."""
        now_ms = self._read_clock_ms()
        self._last_qn_ms = self._last_qn_ms + 1 if 0 <= self._last_qn_ms - now_ms < 999 else now_ms
        return f"{format_time(self._last_qn_ms // 1000)}{self._last_qn_ms % 1000:03d}"


def _is_secret(cn: str) -> bool:
    """HJ 212-2025 6.4."""
    return cn[0] == "2" or cn in ("1014", "3020")


def _renewed(new: str, old: str | None) -> tuple[str, ...]:
    return (new, old) if old and old != new else (new,)


def _answer(request: Frame, qn_rtn: int) -> bytes:
    is_too_new = request.edition == 2005 and qn_rtn > _WRONG_PW
    return _reply(request, REPLY_ST, "9011", f"QnRtn={_REFUSED if is_too_new else qn_rtn}")


def _result(request: Frame, exe_rtn: int) -> bytes:
    is_too_new = request.edition == 2005 and FAILED < exe_rtn < NO_DATA
    return _reply(request, REPLY_ST, "9012", f"ExeRtn={FAILED if is_too_new else exe_rtn}")


def _reply(request: Frame, st: str, cn: str, area: str) -> bytes:
    qn = "QN=" + (request.qn or "")
    if request.edition > 2005:
        flag = f"Flag={EDITIONS.index(request.edition) * 4};"
        return _framed(request, st, cn, flag, area, qn + ";")
    return _framed(request, st, cn, "Flag=0;" * (cn == "9011"), qn + ";" * bool(area) + area)


def _framed(request: Frame, st: str, cn: str, marks: str, area: str, qn: str = "") -> bytes:
    """It repeats the request's own PW: a wrong guess learns nothing, and a 1072 keeps the old."""
    station = f"PW={request.pw or ''};MN={request.mn or ''};"
    return wrap(f"{qn}ST={st};CN={cn};{station}{marks}CP=&&{area}&&".encode())
