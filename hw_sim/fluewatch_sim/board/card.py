"""An SD card in a file, as the ESP32 port's SDCard presents one. It can fail and lose power."""

import random

from .wiring import CARD
from .world import world

_BLOCK_BYTES = 512
_EIO = -5
_INIT, _BLOCK_COUNT, _BLOCK_SIZE = 1, 4, 5


class SDCard:
    def __init__(self, *, slot: int, width: int, sck: int, cmd: int, data: tuple[int]) -> None:
        self._is_wired = slot in (0, 1) and width == 1 and (sck, cmd) + tuple(data) == CARD
        self._file = open(world.state["card_path"], "r+b")  # noqa: SIM115
        self._blocks = self._file.seek(0, 2) // _BLOCK_BYTES

    def _works(self) -> bool:
        return self._is_wired and world.is_running and not world.state["card_fails"]

    def ioctl(self, operation: int, _: int) -> int:
        if operation == _INIT:
            return 0 if self._works() else -1
        return {_BLOCK_COUNT: self._blocks, _BLOCK_SIZE: _BLOCK_BYTES}.get(operation, 0)

    def readblocks(self, number: int, data: bytearray) -> int | bool:
        if not self._works():
            return False  # as the port does when the card cannot be started
        self._file.seek(number * _BLOCK_BYTES)
        return 0 if self._file.readinto(data) == len(data) else _EIO

    def writeblocks(self, number: int, data: bytearray) -> int:
        state = world.state
        if not self._works() or number + len(data) // _BLOCK_BYTES > self._blocks:
            return _EIO
        self._file.seek(number * _BLOCK_BYTES)
        state["card_bytes_written"] += len(data)
        cut = state["cuts"][0] if state["cuts"] else None
        if cut and cut[1] is not None:
            cut[1] -= 1
            if cut[1] < 0:
                kept = random.randrange(len(data))
                self._file.write(bytes(data[:kept]) + b"\xff" * (len(data) - kept))
                state["torn_writes"] += 1
                world.cut_power()
        self._file.write(data)
        return 0
