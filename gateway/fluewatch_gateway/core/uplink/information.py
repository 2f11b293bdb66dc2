"""Device information (3020) and an analyser's serial number (3019)."""

from hj212.device import BAD_CONDITIONS, NO_DATA
from hj212.values import format_time

from ..figures import number_text
from ..flags import CALIBRATION, FAULT, MAINTENANCE, NO_LINK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from hj212.device import Request

    from .uplink import Uplink

_WORKING_STATES = {MAINTENANCE: "1", FAULT: "2", CALIBRATION: "3", NO_LINK: ""}  # else 0


def read_information(uplink: "Uplink", request: "Request") -> int | str:
    """The data area, or an ExeRtn."""
    gateway, code = uplink.gateway, request.values.get("PolId")
    channels = gateway.config.channels
    named = [
        (each.st != request.frame.st, at) for at, each in enumerate(channels) if each.code == code
    ]
    if (code or request.cn == "3019") and not named:
        return BAD_CONDITIONS
    subject = f"PolId={code};" if code else ""
    if request.cn == "3019":
        serial = channels[min(named)[1]].analyser_serial
        subject = subject if request.frame.edition < 2025 else ""
        return f"{subject}{code}-SN={serial}" if serial else NO_DATA
    name = request.values["InfoId"]
    if name == "i21001":
        return BAD_CONDITIONS  # the log needs a range
    text = _of_channel(uplink, min(named)[1], name) if named else _of_logger(uplink, name)
    if not (text and gateway.clock.is_known):
        return NO_DATA
    return f"DataTime={format_time(gateway.clock.now_s())};{subject}{name}-Info={text}"


def _of_channel(uplink: "Uplink", index: int, name: str) -> str:
    channel, flag = uplink.gateway.config.channels[index], uplink.gateway.scanner.flags[index]
    if name == "i12001":
        return _WORKING_STATES.get(flag, "0")
    if name == "i12002":
        return str(int(flag == NO_LINK))
    return number_text(channel.high, channel.decimals) if name == "i13001" else ""


def _of_logger(uplink: "Uplink", name: str) -> str:
    gateway = uplink.gateway
    if name == "i22001":
        return "2" if [each for each in gateway.troubles if each[:9] != "platform "] else "0"
    if name == "i22003":
        return "1" if uplink.trouble else "0"
    if name == "i22101":
        flags = list(gateway.scanner.flags[: len(gateway.config.channels)])
        return str(int(NO_LINK in flags))
    if name == "i23001" and gateway.config.stacks:
        return number_text(gateway.config.stacks[0].atmosphere_kpa, 3)
    return dict(identity(uplink)).get(name, "") if uplink.platform.edition == 2025 else ""


def identity(uplink: "Uplink") -> list[tuple[str, str]]:
    """The serial number, the processor's id and two MAC addresses, as far as there are any."""
    texts = [uplink.platform.serial_number] + uplink.gateway.hardware.identity()
    return [(f"i{23005 + at}", text) for at, text in enumerate(texts) if text]
