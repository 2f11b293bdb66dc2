"""Waits on a stream, each with a deadline."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .clock import Clock
    from .hardware import Stream

POLL_MS = 20


def wait_until_ready(stream: "Stream", clock: "Clock", timeout_ms: int) -> "Iterator[int]":
    began_ms = clock.uptime_ms()
    while not stream.is_ready():
        waited_ms = clock.uptime_ms() - began_ms
        if waited_ms >= timeout_ms:
            raise OSError("no connection could be made in time")
        yield POLL_MS + waited_ms // 4


def write_all(stream: "Stream", data: bytes, clock: "Clock", timeout_ms: int) -> "Iterator[int]":
    deadline_ms = clock.uptime_ms() + timeout_ms
    while True:
        data = data[stream.write(data) :]
        if not data:
            return
        if clock.uptime_ms() >= deadline_ms:
            raise OSError("the other end takes nothing more")
        yield POLL_MS
