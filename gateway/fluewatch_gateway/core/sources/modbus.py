"""Modbus requests and replies, with no I/O. Only the four reading functions can be written."""

import struct

from hj212.checksum import modbus_crc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..config import Point

_MOST_IN_A_REQUEST = 60  # half of what Modbus allows, which small devices often cannot give


class Refused(ValueError):
    """The device answered with an exception code."""


class Request:
    """Reads points that lie side by side. A gap is never read, since a device may refuse it."""

    def __init__(self, point: "Point") -> None:
        if not 1 <= point.function <= 4:
            raise ValueError("the plant is only ever read")
        self.points = [point]
        self.function = point.function
        self.first = point.register
        self.count = point.registers()

    def take(self, point: "Point") -> bool:
        end = point.register + point.registers() - self.first
        if (point.function, point.register <= self.first + self.count) != (self.function, True):
            return False
        if end > _MOST_IN_A_REQUEST:
            return False
        self.points.append(point)
        self.count = max(self.count, end)
        return True

    def frame(self, unit: int, transaction: int | None) -> bytes:
        """For TCP, or with no `transaction` for RTU."""
        body = struct.pack(">BBHH", unit, self.function, self.first, self.count)
        if transaction is None:
            return body + struct.pack("<H", modbus_crc(body))
        return struct.pack(">HHH", transaction, 0, len(body)) + body

    def data_bytes(self) -> int:
        return (self.count + 7) // 8 if self.function <= 2 else 2 * self.count

    def find_reply(self, received: bytes, unit: int, transaction: int | None) -> bytes | None:
        """Its data, or None until it is whole. An echo or noise before it is passed over."""
        good = bytes((unit, self.function, self.data_bytes()))
        for start, size in ((good, 3 + good[2]), (bytes((unit, self.function | 0x80)), 3)):
            head = b"" if transaction is None else struct.pack(">HHH", transaction, 0, size)
            at = received.find(head + start)
            while at >= 0:
                body = received[at + len(head) : at + len(head) + size]
                tail = b"" if head else struct.pack("<H", modbus_crc(body))
                if len(body) == size and received[at + size : at + size + len(tail)] == tail:
                    if start is not good:
                        raise Refused(f"register {self.first} gives Modbus exception {body[2]}")
                    return body[3:]
                at = received.find(head + start, at + 1)
        return None

    def reading(self, point: "Point", data: bytes) -> float:
        offset = point.register - self.first
        if self.function <= 2:
            return data[offset // 8] >> offset % 8 & 1
        raw = data[2 * offset : 2 * (offset + point.registers())]
        # Flipping an index's lowest bit swaps bytes, and flipping its others reverses the words.
        flipped = (len(raw) - 2) * (point.order[0] in "CD") + (point.order[0] in "BD")
        ordered = bytes(raw[at ^ flipped] for at in range(len(raw)))
        (number,) = struct.unpack(">" + point.format, ordered)
        return float(number if point.bit is None else number >> point.bit & 1)


def plan_requests(points: "list[Point]") -> list[Request]:
    requests: list[Request] = []
    for point in sorted(points, key=lambda each: (each.function, each.register)):
        if not (requests and requests[-1].take(point)):
            requests.append(Request(point))
    return requests
