"""What a 2025 station says unasked: activation, heartbeat, and that its key is old.

None waits for its 9013, so a host that ignores one delays no record.
"""

from hj212.values import format_time, parse_time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .uplink import Uplink

_ACTIVATE_EVERY_MS = 60_000
_RENEW_EVERY_MS = 3_600_000


def next_notice(uplink: "Uplink") -> bytes:
    """Empty if none is due."""
    platform, link, now_ms = uplink.platform, uplink.link, uplink.gateway.clock.uptime_ms()
    if not platform.mn:
        if now_ms < uplink.notice_due_ms:
            return b""
        from .information import identity

        uplink.notice_due_ms = now_ms + _ACTIVATE_EVERY_MS
        area = ";".join(f"{name}-Info={text}" for name, text in identity(uplink))
        return link.device.notify("1001", area)
    if now_ms >= uplink.notice_due_ms and (made := _old_keys_time(uplink)):
        uplink.notice_due_ms = now_ms + _RENEW_EVERY_MS
        return link.device.notify("1014", "SKCreateTime=" + made)
    is_quiet = 0 < platform.heartbeat_ms <= now_ms - link.written_ms
    return link.device.notify("9015") if is_quiet else b""


def _old_keys_time(uplink: "Uplink") -> str:
    """Empty unless the key is due for renewal. A configured key dates from its first use."""
    platform, clock = uplink.platform, uplink.gateway.clock
    if not (platform.keys and platform.key_days and clock.is_known):
        return ""
    key, made = platform.key_made
    made_s = parse_time(made[:14]) if key == platform.keys[0] else None
    if made_s is None:
        dated = {"key_made": [platform.keys[0], format_time(clock.now_s()) + "000"]}
        if not uplink.gateway.settings.change(platform, dated):
            uplink.notice_due_ms = clock.last_uptime_ms + _RENEW_EVERY_MS
        return ""
    return made if clock.now_s() - made_s >= 86_400 * platform.key_days else ""
