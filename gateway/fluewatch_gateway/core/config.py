"""A configuration that has been checked. The classes hold the defaults."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .channels import Channel, Facility
    from .stacks import Stack


class Platform:
    """A host that receives the records."""

    name = "main"
    label = ""  # how messages name it
    host = mn = password = ""
    port = 0
    edition = 2017
    timeout_ms = 10_000  # with the retries, the default of HJ 212 for a mobile link
    retries = 3
    sets_clock = False
    lanes: tuple[int, ...] = ()


class Point:
    """Where a device keeps one channel's reading."""

    code = ""  # in HJ 212
    function = 3  # from here on, in Modbus
    register = 0
    format = "H"  # as `struct` names it
    order = "ABCD"
    bit: int | None = None

    def __init__(self, channel: int) -> None:
        self.channel = channel

    def registers(self) -> int:
        return 1 if self.format in "Hh" else 4 if self.format in "Qqd" else 2


class Device:
    """An analyser or an input module, on a serial port or else on the plant's network."""

    protocol = "modbus"
    serial = 0
    baud = 9600
    parity = "none"
    stop_bits = 1
    host = ""
    port = 502
    unit = 1
    timeout_ms = 1000
    stale_ms = 10_000

    def __init__(self, name: str) -> None:
        self.name = name
        self.points: list[Point] = []


class Config:
    realtime_s = 30
    close_down_v = 12.0

    def __init__(self) -> None:
        self.platforms: list[Platform] = []
        self.devices: list[Device] = []
        self.channels: list[Channel] = []
        self.facilities: list[Facility] = []
        self.stacks: list[Stack] = []
