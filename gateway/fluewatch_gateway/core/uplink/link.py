"""One connection to a platform. Every wait has a deadline, and every failure is an OSError."""

from hj212.device import Device

from ..streams import wait_until_ready, write_all

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from hj212.device import Request

    from ..config import Platform
    from ..gateway import Gateway
    from ..hardware import Stream
    from ..supervisor import Task

_LONGEST_REST_MS = 20_000


class Link:
    def __init__(
        self, gateway: "Gateway", platform: "Platform", answer: "Callable[[Request], bytes]"
    ) -> None:
        self.stream: Stream | None = None
        self.written_ms = 0
        channels = gateway.config.channels
        self.device = Device(
            (platform.mn, platform.passwords, platform.keys),
            channels[0].st,
            platform.edition,
            gateway.clock.now_ms,
            platform.timeout_ms,
            platform.retries,
        )
        # Hosts address a logger by whichever of its kinds of data they know best.
        self.device.accepted_sts = tuple({each.st for each in channels} | {"31", "51", "91"})
        self._platform = platform
        self._hardware = gateway.hardware
        self._clock = gateway.clock
        self._answer = answer

    def open(self) -> "Iterator[int]":
        self.device.reset()
        self.stream = self._hardware.connect_platform(self._platform, self._clock.now_s())
        yield from wait_until_ready(self.stream, self._clock, self._platform.timeout_ms)
        self.written_ms = self._clock.last_uptime_ms

    def close(self) -> None:
        stream, self.stream = self.stream, None
        if stream:
            stream.close()

    def await_reply(self, task: "Task") -> "Iterator[int]":
        """Ends once the last upload is acknowledged. Raises LinkDown after its retries."""
        while self.device.is_waiting:
            task.progress()
            yield self.rest_ms()
            yield from self.listen()

    def rest_ms(self) -> int:
        return self.device.rest_ms(self._clock.uptime_ms(), _LONGEST_REST_MS)

    def listen(self) -> "Iterator[int]":
        """Takes in what has arrived, and answers the commands among it."""
        for event in self.device.receive(self._open_stream().read(), self._clock.uptime_ms()):
            yield from self.write(event if isinstance(event, bytes) else self._answer(event))

    def write(self, frames: bytes) -> "Iterator[int]":
        self.written_ms = self._clock.last_uptime_ms
        return write_all(self._open_stream(), frames, self._clock, self._platform.timeout_ms)

    def _open_stream(self) -> "Stream":
        if self.stream is None:
            raise OSError("the link is closed")
        return self.stream
