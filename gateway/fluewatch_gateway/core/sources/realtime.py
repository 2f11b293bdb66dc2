"""Takes readings out of an analyser's or a logger's HJ 212 real-time frames, with no I/O."""

from ..flags import CALIBRATION, FAULT, MAINTENANCE, NORMAL, OVER_RANGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from hj212.frame import Frame

    from ..config import Point

_FLAGS: dict[object, int] = {"N": NORMAL, "T": OVER_RANGE, "C": CALIBRATION, "M": MAINTENANCE}


class RealtimeReader:
    def __init__(self) -> None:
        self.data_times: dict[int, str | None] = {}  # the last, by channel
        self._has_counted_right = False

    def is_sound(self, frame: "Frame") -> bool:
        """The checksum passes one damaged frame in 256, so a lost byte is also caught by length."""
        stated = frame.raw[2:6]
        is_right = stated.isdigit() and frame.raw.rfind(b"&&") == int(stated.decode()) + 4
        self._has_counted_right = self._has_counted_right or is_right
        return is_right or not self._has_counted_right

    def news(
        self, frame: "Frame", points: "Iterable[Point]"
    ) -> "Iterator[tuple[int, float | None, int]]":
        """Each channel, reading and flag. A device that repeats a DataTime measures no more."""
        for point in points if frame.cn == "2011" and "RF" not in frame.header else ():
            is_repeat = frame.data_time and frame.data_time == self.data_times.get(point.channel)
            if point.code in frame.readings and not is_repeat:
                self.data_times[point.channel] = frame.data_time
                value = frame.value(point.code, "Rtd")
                flag = _FLAGS.get(frame.value(point.code, "Flag") or "N", FAULT)
                reading = value if isinstance(value, float) and flag != FAULT else None
                yield point.channel, reading, flag
