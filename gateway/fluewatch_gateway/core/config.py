"""A configuration that has been checked. The classes hold the defaults."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .channels import Channel, Facility
    from .stacks import Stack


class Platform:
    """A host that receives the records. Its commands change some of this, through Settings."""

    name = "main"
    label = ""  # how messages name it
    host = mn = password = key = serial_number = ""
    tls_name = trusted_pem = ""  # the name in its certificate, and who may have signed that
    own_pem = ""  # the gateway's certificate and its key, for a platform that asks for one
    port = 0
    edition = 2017
    timeout_ms = 10_000  # with the retries, the default of HJ 212 for a mobile link
    retries = 3
    sets_clock = False
    lanes: tuple[int, ...] = ()
    heartbeat_ms = 120_000
    key_days = 90

    # The rest is never configured. Its values are as JSON gives them back, and are replaced whole.
    passwords: list[str]  # the newest first, and the one before until the host has used the newest
    keys: list[str]
    key_made = ["", ""]  # noqa: RUF012  # a key, and its SKCreateTime
    realtime_s = 30
    stopped: list[str]  # of 2011 and 2021
    minute_changes: list[list[int]] = []  # noqa: RUF012  # from when, and the MinInterval
    limits: dict[str, list[str]] = {}  # noqa: RUF012  # the lower and the upper, by code
    warn_s = report_s = 0

    def minutes_at(self, time_s: int) -> int:
        minutes = 1
        for from_s, interval in self.minute_changes:
            minutes = interval if from_s <= time_s else minutes
        return minutes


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
