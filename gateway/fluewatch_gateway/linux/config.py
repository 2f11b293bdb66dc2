"""What a checked configuration for Linux has beyond the core's. The classes hold the defaults."""

from dataclasses import dataclass, field
from pathlib import Path

from fluewatch_gateway.core.config import Config, Device, Point


class LinuxPoint(Point):
    st = ""  # in HJ 212 and the relay; empty for any
    node = ""  # in OPC UA
    address = 0  # of the information object, in IEC 104


@dataclass(frozen=True)
class OpcUaSecurity:
    policy: str
    is_encrypted: bool
    certificate: bytes  # DER, like the other two
    private_key: bytes = field(repr=False)
    server_certificate: bytes
    application_uri: str


class LinuxDevice(Device):
    points: list[LinuxPoint]  # type: ignore[assignment]
    serial_path = ""
    listens = False  # at `host` and `port`, instead of connecting there
    poll_ms = 2000
    has_rtu_frames = False  # in Modbus
    mn = password = user = ""
    clock_tolerance_s = 300  # in HJ 212; 0 for any
    url = ""  # from here on, in OPC UA
    security: OpcUaSecurity | None = None
    max_age_s = 0
    common_address = 1  # in IEC 104
    key = b""  # in the relay

    def line(self) -> str:
        """The same for devices that share a port or a connection."""
        if self.serial_path:
            return self.serial_path
        if self.listens or self.has_rtu_frames:
            way = "UDP " if self.protocol == "relay" else "listening at " if self.listens else ""
            return f"{way}{self.host}:{self.port}"
        return "device " + self.name


@dataclass(frozen=True)
class RelayTarget:
    host: str
    port: int
    key: bytes = field(repr=False)
    copies: int


class LinuxConfig(Config):
    devices: list[LinuxDevice]  # type: ignore[assignment]
    data_dir = Path("gateway-data")
    journal_mb = 2000
    utc_offset_s = 8 * 3600
    relay: RelayTarget | None = None
