"""Listens to an analyser that sends HJ 212 real-time data on a serial port."""

from hj212.encoding import encode_reply
from hj212.frame import Frame
from hj212.stream import StreamDecoder

from ..flags import CALIBRATION, FAULT, MAINTENANCE, NORMAL, OVER_RANGE
from ..streams import write_all

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from ..config import Device
    from ..gateway import Gateway
    from ..hardware import Stream
    from ..supervisor import Task

_POLL_MS = 150  # in which 115200 baud does not fill the port's buffer
_MOST_BUFFERED_BYTES = 2048
_FLAGS: dict[object, int] = {"N": NORMAL, "T": OVER_RANGE, "C": CALIBRATION, "M": MAINTENANCE}


class Listener:
    def __init__(
        self, gateway: "Gateway", device: "Device", connect: "Callable[[], Stream]"
    ) -> None:
        self._gateway = gateway
        self._device = device
        self._connect = connect
        self._data_times: dict[int, str | None] = {}  # the last, by channel
        self._has_counted_right = False

    def run(self, task: "Task") -> "Iterator[int]":
        clock, device = self._gateway.clock, self._device
        stream, decoder, heard_ms = self._connect(), StreamDecoder(), clock.uptime_ms()
        while True:
            data = stream.read()
            events = decoder.feed(data) if data else decoder.quiet()
            if decoder.buffered_bytes > _MOST_BUFFERED_BYTES:
                decoder = StreamDecoder()
            for frame in events:
                if isinstance(frame, Frame) and self._is_sound(frame):
                    if self._take(frame):
                        heard_ms = clock.uptime_ms()
                    if frame.wants_reply:
                        yield from write_all(stream, encode_reply(frame), clock, device.timeout_ms)
            is_silent = clock.uptime_ms() > heard_ms + device.stale_ms
            trouble = "it sends no new real-time data" if is_silent else None
            self._gateway.set_trouble("device " + device.name, trouble, False)
            task.progress()
            yield 0 if data else _POLL_MS

    def _is_sound(self, frame: Frame) -> bool:
        """The checksum passes one damaged frame in 256, so a lost byte is also caught by length."""
        stated = frame.raw[2:6]
        is_right = stated.isdigit() and frame.raw.rfind(b"&&") == int(stated.decode()) + 4
        self._has_counted_right = self._has_counted_right or is_right
        return is_right or not self._has_counted_right

    def _take(self, frame: Frame) -> bool:
        """Whether it held anything new. One that repeats a DataTime has stopped measuring."""
        is_new = False
        for point in self._device.points if frame.cn == "2011" and "RF" not in frame.header else ():
            is_repeat = frame.data_time and frame.data_time == self._data_times.get(point.channel)
            if point.code in frame.readings and not is_repeat:
                is_new, self._data_times[point.channel] = True, frame.data_time
                value = frame.value(point.code, "Rtd")
                flag = _FLAGS.get(frame.value(point.code, "Flag") or "N", FAULT)
                reading = value if isinstance(value, float) and flag != FAULT else None
                self._gateway.scanner.offer(point.channel, reading, flag, self._device.stale_ms)
        return is_new
