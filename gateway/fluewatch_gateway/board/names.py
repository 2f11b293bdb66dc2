"""Looks up a host's IPv4 address (RFC 1035). The port's own lookup would stop the sampling."""

import errno
import os
import socket
import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_HEAD_BYTES = 12
_RECURSION_DESIRED = 0x0100
_ADDRESS_RECORD = _INTERNET = 1


class Lookup:
    def __init__(self, host: str, server: str, port: int = 53) -> None:
        self._host = host
        labels = b"".join(bytes([len(each)]) + each.encode() for each in host.strip(".").split("."))
        self._query = os.urandom(2) + struct.pack(">5H", _RECURSION_DESIRED, 1, 0, 0, 0)
        self._query += labels + struct.pack(">BHH", 0, _ADDRESS_RECORD, _INTERNET)
        self._socket: Any = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setblocking(False)
            self._socket.connect(socket.getaddrinfo(server, port)[0][-1])
            self._socket.send(self._query)
        except OSError:
            self.close()
            raise

    def address(self) -> str | None:
        """None until the answer has come."""
        try:
            reply = self._socket.recv(512)
        except OSError as error:
            if error.errno == errno.EAGAIN:
                return None
            raise
        if reply[:2] != self._query[:2]:
            return None
        at = len(self._query)
        for _ in range(int.from_bytes(reply[6:8], "big")):
            while at < len(reply) and 0 < reply[at] < 0xC0:  # a name ends in 0 or in a pointer
                at += 1 + reply[at]
            at += 2 if reply[at : at + 1] != b"\0" else 1
            if len(reply) < at + 14:
                break
            kind, _, _, size = struct.unpack_from(">HHIH", reply, at)
            if (kind, size) == (_ADDRESS_RECORD, 4):
                return ".".join(map(str, reply[at + 10 : at + 14]))
            at += 10 + size
        raise OSError("the name server knows no address for " + self._host)

    def close(self) -> None:
        self._socket.close()
