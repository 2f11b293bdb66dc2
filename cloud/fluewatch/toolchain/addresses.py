"""HOST:PORT, as both commands take it."""

from typing import NamedTuple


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
