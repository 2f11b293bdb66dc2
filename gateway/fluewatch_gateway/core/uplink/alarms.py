"""The alarms of HJ/T 212-2005: the limits that a platform sets, and their events."""

from hj212.device import BAD_CONDITIONS, DONE, NO_DATA
from hj212.values import parse_number

from ..figures import number_text
from ..flags import LAST_VALID
from ..records import make_event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from hj212.device import Request

    from .commands import Outcome
    from .uplink import Uplink

_SUFFIXES = ("LowValue", "UpValue")
_LONGEST_NUMBER = 18  # N14.2, with its sign
_ROOM_BYTES = 880


def on_command(uplink: "Uplink", request: "Request") -> "Outcome":
    platform, cn = uplink.platform, request.cn
    if cn == "1001":
        return {"warn_s": request.values["WarnTime"]}
    if cn == "1021":
        return _read_limits(uplink, request)
    if cn == "1022":
        return _set_limits(uplink, request)
    if cn == "1041":
        return f"ReportTime={platform.report_s // 3600:02d}{platform.report_s // 60 % 60:02d}"
    if cn == "1042":
        hhmm = int(request.values["ReportTime"])
        return {"report_s": 3600 * (hhmm // 100) + 60 * (hhmm % 100)}
    address = f"{platform.host}:{platform.port}"
    if cn == "1031":
        return "AlarmTarget=" + address
    # A password that travels in clear must not be enough to lead the records elsewhere.
    return DONE if request.values["AlarmTarget"] == address else None


def _read_limits(uplink: "Uplink", request: "Request") -> int | str:
    items = []
    for name, code in request.frame.fields:
        limits = uplink.platform.limits.get(code, ()) if name.lower() == "polid" else ()
        fields = [f"{code}-{suffix}={text}" for suffix, text in zip(_SUFFIXES, limits) if text]
        items += [",".join(fields)] if fields else []
    area = ";".join(items)
    return BAD_CONDITIONS if len(area) > _ROOM_BYTES else area or NO_DATA


def _set_limits(uplink: "Uplink", request: "Request") -> "Outcome":
    """They are kept as written, so that they read back the same."""
    limits = {code: list(pair) for code, pair in uplink.platform.limits.items()}
    codes = [each.code for each in uplink.gateway.config.channels]
    fields = [each for each in request.frame.fields if each[0] != "QN"]
    for name, text in fields:
        code, _, suffix = name.rpartition("-")
        is_number = len(text) <= _LONGEST_NUMBER and parse_number(text) is not None
        if not (code in codes and suffix in _SUFFIXES and is_number):
            return BAD_CONDITIONS
        limits.setdefault(code, ["", ""])[_SUFFIXES.index(suffix)] = text
    is_upside_down = any(low and up and float(low) > float(up) for low, up in limits.values())
    return BAD_CONDITIONS if is_upside_down or not fields else {"limits": limits}


def watch_limits(uplink: "Uplink") -> None:
    """Call after each scan. A reading that is not valid neither raises an alarm nor ends one."""
    gateway, platform, since_ms = uplink.gateway, uplink.platform, uplink.crossed_ms
    now_ms = gateway.clock.uptime_ms()
    for index, channel in enumerate(gateway.config.channels):
        if channel.code not in platform.limits:
            continue
        value, (low, up) = gateway.scanner.values[index], platform.limits[channel.code]
        if value is None or gateway.scanner.flags[index] > LAST_VALID:
            since_ms.pop(index, None)
            continue
        is_outside = bool((low and value < float(low)) or (up and value > float(up)))
        if not is_outside:
            since_ms.pop(index, None)
        elif now_ms - since_ms.setdefault(index, now_ms) < 1000 * platform.warn_s:
            continue
        alarm = f"{platform.name},{channel.st},{channel.code}"
        if is_outside != (alarm in gateway.raised_alarms) and gateway.clock.is_known:
            text = f"{alarm},{number_text(value, channel.decimals)},{int(is_outside)}"
            gateway.keeper.keep(make_event(gateway.clock.now_s(), "2072", text))
            others = [each for each in gateway.raised_alarms if each != alarm]
            gateway.raised_alarms = others + [alarm] * is_outside
            gateway.note("alarms", gateway.raised_alarms)
