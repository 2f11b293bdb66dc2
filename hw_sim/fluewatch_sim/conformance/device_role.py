"""The device that a host under test talks to. It holds no history, and keeps its secrets."""

import socket
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import hj212
from fluewatch.toolchain.arguments import Address
from fluewatch_sim.conformance.wire import Setup, Wire
from hj212.device import NO_DATA, Device, Request
from hj212.encryption import encrypt
from hj212.host import kind_of

_REMEMBERED_FRAMES = 2000
_RECONNECT_S = 1
_ANSWERS = {"1061": "RtdInterval=30", "1063": "MinInterval=1"}
_CARRIED_OUT = ("1000", "1002", "1012", "2011", "2012", "2021", "2022")
# A host can only echo these.
_OF_THE_STATION = ("mn-format", "pw-long", "st-format")


class DeviceRole:
    def __init__(self, setup: Setup, to: Address) -> None:
        self.wire = Wire(setup)
        self.replies: deque[hj212.Frame] = deque(maxlen=_REMEMBERED_FRAMES)
        # Each with the codes that it got if it was not well formed, or else with "".
        self.requests: deque[tuple[hj212.Frame, str]] = deque(maxlen=_REMEMBERED_FRAMES)
        self._setup = setup
        self._to = to
        self._device = Device(
            (setup.mn, [setup.password], self.wire.keys), setup.st, setup.edition, lambda: 0
        )

    def connect(self) -> None:
        """Raises OSError."""
        self.wire.attach(socket.create_connection(self._to, self._setup.timeout_s))

    def write(self, data: bytes, piece_bytes: int | None = None) -> None:
        if self.wire.socket is None:
            with suppress(OSError):  # which the step finds as silence
                self.connect()
        self.wire.write(data, piece_bytes)

    def serve(self, until: Callable[[], object], most_s: float) -> bool:
        """Whether `until` came true in time, and before the connection ended."""
        deadline_s = time.monotonic() + most_s
        while not until():
            left_s = deadline_s - time.monotonic()
            if left_s <= 0 or self.wire.socket is None:
                return False
            for frame in self.wire.read(left_s):
                self._take(frame)
        return True

    def stay(self, until: Callable[[], object], most_s: float) -> None:
        """The same, but it comes back if the host hangs up."""
        deadline_s = time.monotonic() + most_s
        while not self.serve(until, deadline_s - time.monotonic()):
            if time.monotonic() >= deadline_s:
                return
            time.sleep(_RECONNECT_S)
            with suppress(OSError):
                self.connect()

    def _take(self, frame: hj212.Frame) -> None:
        is_2005 = self._setup.edition == 2005
        self.wire.count(frame, excused=_OF_THE_STATION + ("flag-missing",) * is_2005)
        if kind_of(frame) == "reply":
            self.replies.append(frame)
            return
        self._device.reset()  # so that a repeat is judged, and not only answered
        for event in self._device.receive(
            encrypt(frame.raw, frame.key) if frame.key else frame.raw, 0
        ):
            if isinstance(event, Request):
                self.requests.append((frame, ""))
                self.wire.write(self._answer(event))
            else:
                last = hj212.decode(event.splitlines(keepends=True)[-1])
                self.requests.append((frame, "=".join(last.fields[-1])))
                self.wire.write(event)

    def _answer(self, request: Request) -> bytes:
        if "EndTime" in request.values:
            return self._device.complete(request, code=NO_DATA)
        if request.cn == "1011" and "PolId" not in request.values:
            return self._device.complete(request, f"SystemTime={self.wire.now():%Y%m%d%H%M%S}")
        if request.cn in _ANSWERS or request.cn in _CARRIED_OUT:
            return self._device.complete(request, _ANSWERS.get(request.cn))
        return self._device.refuse(request)
