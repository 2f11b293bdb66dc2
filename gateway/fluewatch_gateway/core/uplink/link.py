"""One connection to a platform. Every wait has a deadline, and every failure is an OSError."""

from hj212.frame import Frame
from hj212.framing import encode_area
from hj212.stream import StreamDecoder
from hj212.values import format_time
from hj212.vocabulary import REPLIES

from ..streams import wait_until_ready, write_all

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from ..clock import Clock
    from ..config import Platform
    from ..hardware import Hardware, Stream

_QUIET_MS = 300  # after this pause, a reply that lacks only its tail is taken as whole
_MOST_BUFFERED_BYTES = 2048  # two whole frames; more is junk, which would use up the heap


class NoAcknowledgement(OSError):
    pass


class Link:
    def __init__(
        self,
        platform: "Platform",
        hardware: "Hardware",
        clock: "Clock",
        answer: "Callable[[Platform, Frame], list[bytes]]",
    ) -> None:
        self.resent_frames = 0
        self.stream: Stream | None = None
        self._platform = platform
        self._hardware = hardware
        self._clock = clock
        self._answer = answer
        self._decoder = StreamDecoder()
        self._heard_ms = self._last_qn_ms = 0
        self._awaited_qn: str | None = None

    def open(self) -> "Iterator[int]":
        self._decoder = StreamDecoder()
        self.stream = self._hardware.connect_platform(self._platform.host, self._platform.port)
        yield from wait_until_ready(self.stream, self._clock, self._platform.timeout_ms)

    def close(self) -> None:
        stream, self.stream = self.stream, None
        if stream:
            stream.close()

    def next_upload(
        self, cn: str, st: str, area: str, part: tuple[int, int] | None, is_resent: bool
    ) -> bytes:
        self._awaited_qn = self._next_qn()
        return self._frame(cn, st, area, self._awaited_qn, part, is_resent)

    def deliver(self, frame: bytes) -> "Iterator[int]":
        """Ends once that upload is acknowledged. A retry keeps its QN, so a late reply counts."""
        for attempt in range(1 + self._platform.retries):
            self.resent_frames += attempt > 0
            yield from self._write(frame)
            deadline_ms = self._clock.uptime_ms() + self._platform.timeout_ms
            while self._clock.uptime_ms() < deadline_ms:
                yield self.rest_ms(deadline_ms - self._clock.last_uptime_ms)
                yield from self.listen()
                if self._awaited_qn is None:
                    return
        raise NoAcknowledgement("no acknowledgement (are the MN and the password registered?)")

    def notify(self, cn: str, st: str) -> "Iterator[int]":
        """Without waiting for the 9013, which not every platform sends."""
        return self._write(self._frame(cn, st, "", self._next_qn(), None, False))

    def rest_ms(self, most_ms: int) -> int:
        return min(most_ms, _QUIET_MS) if self._decoder.buffered_bytes else most_ms

    def listen(self) -> "Iterator[int]":
        """Takes in what has arrived, and answers the commands among it."""
        data = self._open_stream().read()
        if data:
            self._heard_ms = self._clock.uptime_ms()
            events = self._decoder.feed(data)
            if self._decoder.buffered_bytes > _MOST_BUFFERED_BYTES:
                self._decoder = StreamDecoder()
        elif self._decoder.buffered_bytes and self._clock.uptime_ms() >= self._heard_ms + _QUIET_MS:
            is_stale = self._clock.last_uptime_ms >= self._heard_ms + self._platform.timeout_ms
            events = self._decoder.close() if is_stale else self._decoder.quiet()
        else:
            return
        for event in events:
            if not isinstance(event, Frame):
                continue
            if event.cn not in REPLIES:
                for reply in self._answer(self._platform, event):
                    yield from self._write(reply)
            elif event.cn == "9014" and event.qn == self._awaited_qn:
                self._awaited_qn = None

    def _open_stream(self) -> "Stream":
        if self.stream is None:
            raise OSError("the link is closed")
        return self.stream

    def _write(self, frame: bytes) -> "Iterator[int]":
        return write_all(self._open_stream(), frame, self._clock, self._platform.timeout_ms)

    def _frame(
        self, cn: str, st: str, area: str, qn: str, part: tuple[int, int] | None, is_resent: bool
    ) -> bytes:
        platform = self._platform
        station = (platform.mn, platform.password)
        return encode_area(area, st, cn, station, qn, platform.edition, True, part, is_resent)

    def _next_qn(self) -> str:
        """The time of sending, counted on so that no two frames in a row share one."""
        now_ms = self._clock.now_ms()
        self._last_qn_ms = self._last_qn_ms + 1 if 0 <= self._last_qn_ms - now_ms < 999 else now_ms
        return f"{format_time(self._last_qn_ms // 1000)}{self._last_qn_ms % 1000:03d}"
