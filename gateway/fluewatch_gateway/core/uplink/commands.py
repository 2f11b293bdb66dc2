"""Carries out a platform's requests. It is loaded with the first, as are its neighbours."""

from hj212.device import BAD_CONDITIONS, DONE, FAILED, NO_DATA, SYSTEM_FAULT
from hj212.values import format_time

from ..clock import EARLIEST_S, LATEST_S
from ..recorder import SAMPLE_INTERVAL_S
from ..records import REALTIME

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from hj212.device import Request

    from .uplink import Uplink

    # An ExeRtn, the data area that was asked for, settings to change, or None to refuse.
    Outcome = int | str | dict[str, Any] | None

_LONGEST_TIMEOUT_S = 99  # 2005 allows a day, for which a dead link would go unnoticed
_MOST_MINUTE_CHANGES = 8


def answer(uplink: "Uplink", request: "Request") -> bytes:
    device, cn = uplink.link.device, request.cn
    if "BeginTime" in request.values and cn in "2011 2031 2041 2051 2061 2071 3020":
        from .history import begin_history

        if cn != "3020" or request.values["InfoId"] == "i21001":
            return begin_history(uplink, request)
    outcome = _carry_out(uplink, request)
    if outcome is None:
        return device.refuse(request)
    if isinstance(outcome, str):
        return device.complete(request, outcome)
    if isinstance(outcome, dict):
        outcome = _change(uplink, cn, outcome)
    return device.complete(request, None, outcome)


def _carry_out(uplink: "Uplink", request: "Request") -> "Outcome":
    """What is not named here would operate an analyser, and the plant is only ever read."""
    platform, cn, values = uplink.platform, request.cn, request.values
    if cn == "1000":
        if values["OverTime"] > _LONGEST_TIMEOUT_S:
            return BAD_CONDITIONS
        return {"timeout_ms": 1000 * values["OverTime"], "retries": values["ReCount"]}
    if cn in "1011 1012":
        return None if values.get("PolId") else _on_clock(uplink, request)
    if cn in "1061 1062 2011 2012 2021 2022":
        return _on_realtime(uplink, cn, values.get("RtdInterval", 0))
    if cn == "1063":
        return f"MinInterval={platform.minutes_at(LATEST_S)}"
    if cn == "1064":
        return _on_minute_interval(uplink, values["MinInterval"])
    if request.credentials:
        return _on_credentials(uplink, request)
    if cn in "3019 3020":
        from .information import read_information

        return read_information(uplink, request)
    if cn in "1001 1021 1022 1031 1032 1041 1042" and platform.edition == 2005:
        from .alarms import on_command

        return on_command(uplink, request)
    return None


def _change(uplink: "Uplink", cn: str, values: "dict[str, Any]") -> int:
    """Many hosts repeat their settings at each connection, which must not wear out the flash."""
    gateway, platform = uplink.gateway, uplink.platform
    changed = {name: value for name, value in values.items() if getattr(platform, name) != value}
    if not changed:
        return DONE
    if not gateway.settings.change(platform, changed):
        gateway.report(f"{platform.label}: command {cn} failed, since it could not be stored")
        return SYSTEM_FAULT
    shown = [
        name if name[:3] in ("pas", "key") else f"{name} to {changed[name]}"
        for name in sorted(changed)
    ]
    gateway.report(f"{platform.label} changed {', '.join(shown)} with command {cn}")
    return DONE


def _on_clock(uplink: "Uplink", request: "Request") -> "Outcome":
    gateway = uplink.gateway
    if request.cn == "1011":
        clock = gateway.clock
        return "SystemTime=" + format_time(clock.now_s()) if clock.is_known else FAILED
    if not uplink.platform.sets_clock:
        return None
    if not EARLIEST_S <= request.values["SystemTime"] < LATEST_S:
        return BAD_CONDITIONS
    gateway.set_clock(request.values["SystemTime"], uplink.platform.label)
    return DONE


def _on_realtime(uplink: "Uplink", cn: str, interval_s: int) -> "Outcome":
    platform = uplink.platform
    if cn == "1061":
        return f"RtdInterval={platform.realtime_s}"
    if cn == "1062":
        return {"realtime_s": interval_s} if interval_s >= SAMPLE_INTERVAL_S else BAD_CONDITIONS
    kind = cn[:3] + "1"
    others = [each for each in platform.stopped if each != kind]
    if cn != kind:
        return {"stopped": sorted(others + [kind])}
    if REALTIME not in platform.lanes:
        return None
    has_effect = cn == "2011" or cn in platform.stopped or uplink.gateway.config.facilities
    return {"stopped": others} if has_effect else NO_DATA


def _on_minute_interval(uplink: "Uplink", minutes: int) -> "Outcome":
    """It begins where both intervals end, so that no minute is sent twice or left out."""
    platform, clock = uplink.platform, uplink.gateway.clock
    if minutes == platform.minutes_at(LATEST_S):
        return DONE
    if not clock.is_known:
        return FAILED
    now_s = clock.now_s()
    present = platform.minutes_at(now_s)
    from_s = now_s - now_s % 60 + 60
    while from_s % (60 * present) or from_s % (60 * minutes):
        from_s += 60
    changes = [each for each in platform.minute_changes if each[0] <= now_s]
    changes += [[from_s, minutes]] if minutes != present else []
    return {"minute_changes": changes[-_MOST_MINUTE_CHANGES:]}


def _on_credentials(uplink: "Uplink", request: "Request") -> "Outcome":
    platform = uplink.platform
    assert request.credentials
    mn, passwords, keys = request.credentials
    if request.cn == "1072":
        return {"passwords": list(passwords)}
    if request.cn == "1002":
        is_ours = request.values["i23005-Info"] == platform.serial_number
        return {"mn": mn} if is_ours and platform.serial_number else None
    if platform.edition < 2025 or not (platform.keys or platform.tls_name):
        return None  # a first key that came in clear would hide nothing
    return {"keys": list(keys), "key_made": [keys[0], request.values["SKCreateTime"]]}
