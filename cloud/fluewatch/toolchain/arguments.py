"""Addresses and time zones, as both commands take them."""

from typing import NamedTuple
from zoneinfo import ZoneInfo


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(written: str) -> Address:
    host, _, port = written.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and int(port) <= 65535):
        raise ValueError(f"{written!r} should be HOST:PORT, such as 127.0.0.1:9212")
    return Address(host.strip("[]"), int(port))


def parse_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise ValueError(f"{name!r} should be a time zone such as Asia/Shanghai") from None
