"""The plant's port: a WIZnet W5500 that runs TCP by itself, and only ever connects outwards.

It shares neither a bus nor a TCP/IP stack with the uplink, so no packet can pass between them.
"""

import os

from machine import Pin, SoftSPI, unique_id

from .addresses import ipv4_octets

_SOCKETS = 8
_COMMON, _REGISTERS, _TX_BUFFER, _RX_BUFFER = range(4)  # a socket adds 4 times its number
_WRITE = 0x04
_MODE, _GATEWAY, _PHY, _VERSION = 0x00, 0x01, 0x2E, 0x39  # common registers
_SOCKET_MODE, _COMMAND, _STATUS, _SOURCE_PORT, _DESTINATION = 0x00, 0x01, 0x03, 0x04, 0x0C
_TX_FREE, _TX_WRITE, _RX_RECEIVED, _RX_READ = 0x20, 0x24, 0x26, 0x28
_RESET, _TCP, _LINK_UP = 0x80, 0x01, 0x01
_OPEN, _CONNECT, _DISCONNECT, _CLOSE, _SEND, _RECEIVE = 0x01, 0x04, 0x08, 0x10, 0x20, 0x40
_CLOSED, _ESTABLISHED = 0x00, 0x17
_TRIES = 100  # for what the chip does within microseconds
_READ_BYTES = 256


class W5500:
    def __init__(self, pins: list[int], addresses: list[str]) -> None:
        self._select = Pin(pins[3], Pin.OUT, value=1)
        self._spi = SoftSPI(1_000_000, sck=Pin(pins[0]), mosi=Pin(pins[1]), miso=Pin(pins[2]))
        address, netmask, router = (ipv4_octets(each) for each in addresses[:3])
        mac = b"\x02" + unique_id()[-5:]  # locally administered
        self._identity = router + netmask + mac + address  # in the order of their registers
        self.free_sockets = list(range(_SOCKETS))
        self._is_reset = False

    def connect(self, host: bytes, port: int) -> "Connection":
        if self.read(_COMMON, _VERSION, 1) != b"\x04":
            raise OSError("the plant port's chip does not answer")
        # After a dip in its supply it has forgotten its address.
        if not self._is_reset or self.read(_COMMON, _GATEWAY, 18) != self._identity:
            self.write(_COMMON, _MODE, bytes([_RESET]))
            self.wait_for_zero(_COMMON, _MODE)
            self.write(_COMMON, _GATEWAY, self._identity)
            self._is_reset = True
        if not self.read(_COMMON, _PHY, 1)[0] & _LINK_UP:
            raise OSError("the plant port has no cable")
        return Connection(self, host, port)

    def wait_for_zero(self, block: int, register: int) -> None:
        if not any(self.read(block, register, 1) == b"\0" for _ in range(_TRIES)):
            raise OSError("the plant port's chip is stuck")

    def read(self, block: int, address: int, size: int) -> bytes:
        return self._transfer(address, block << 3, bytes(size))

    def write(self, block: int, address: int, data: bytes) -> None:
        self._transfer(address, block << 3 | _WRITE, data)

    def _transfer(self, address: int, control: int, data: bytes) -> bytes:
        received = bytearray(3 + len(data))
        self._select.value(0)
        try:
            self._spi.write_readinto(
                bytes((address >> 8, address & 0xFF, control)) + data, received
            )
        finally:
            self._select.value(1)
        return bytes(received[3:])


class Connection:
    def __init__(self, chip: W5500, host: bytes, port: int) -> None:
        self._chip = chip
        self._base = 4 * chip.free_sockets[0]
        self._command(_CLOSE)
        self._set(_SOCKET_MODE, bytes([_TCP]))
        # A new port each time, or a server that missed the last close would refuse it.
        self._set_word(_SOURCE_PORT, 0xC000 | int.from_bytes(os.urandom(2), "big"))
        self._command(_OPEN)
        self._set(_DESTINATION, host + port.to_bytes(2, "big"))
        self._command(_CONNECT)
        chip.free_sockets.pop(0)

    def is_ready(self) -> bool:
        if self._status() == _CLOSED:
            raise OSError("the connection was refused")
        return self._status() == _ESTABLISHED

    def write(self, data: bytes) -> int:
        self._require_established()
        if self._word(_TX_FREE) < len(data):
            return 0
        pointer = self._word(_TX_WRITE)
        self._chip.write(self._base + _TX_BUFFER, pointer, data)
        self._set_word(_TX_WRITE, pointer + len(data))
        self._command(_SEND)
        return len(data)

    def read(self) -> bytes:
        size = min(self._word(_RX_RECEIVED), _READ_BYTES)
        if not size:
            self._require_established()
            return b""
        pointer = self._word(_RX_READ)
        data = self._chip.read(self._base + _RX_BUFFER, pointer, size)
        self._set_word(_RX_READ, pointer + size)
        self._command(_RECEIVE)
        return data

    def close(self) -> None:
        """With a FIN, since a controller has few connections to spare. Reuse closes it for good."""
        self._chip.free_sockets.append(self._base // 4)
        self._set(_COMMAND, bytes([_DISCONNECT if self._status() == _ESTABLISHED else _CLOSE]))

    def _require_established(self) -> None:
        if self._status() != _ESTABLISHED:
            raise OSError("the device closed the connection")

    def _status(self) -> int:
        return self._chip.read(self._base + _REGISTERS, _STATUS, 1)[0]

    def _word(self, register: int) -> int:
        """Read until two agree, since the chip may change it between its two bytes."""
        last = None
        for _ in range(_TRIES):
            data = self._chip.read(self._base + _REGISTERS, register, 2)
            if data == last:
                return data[0] << 8 | data[1]
            last = data
        raise OSError("the plant port's chip reads unsteadily")

    def _set(self, register: int, data: bytes) -> None:
        self._chip.write(self._base + _REGISTERS, register, data)

    def _set_word(self, register: int, value: int) -> None:
        self._set(register, (value & 0xFFFF).to_bytes(2, "big"))

    def _command(self, command: int) -> None:
        self._set(_COMMAND, bytes([command]))
        self._chip.wait_for_zero(self._base + _REGISTERS, _COMMAND)
