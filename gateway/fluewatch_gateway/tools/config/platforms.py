"""Checks the platforms of a configuration."""

from fluewatch_gateway.core.config import Config, Platform
from fluewatch_gateway.core.records import EVENT, LANE_NAMES, SENT_LANES
from fluewatch_gateway.tools.config.settings import Settings

PLATFORM_KEYS = "name host port mn password edition timeout_s retries sets_clock send"
PASSWORD_MARKS = "!$%()*+-.:<=>?@[]^_{|}~"


def add_platform(entry: Settings, config: Config) -> None:
    platform = Platform()
    platform.name = entry.word("name", 16, "_-", Platform.name)
    is_new = all(other.name != platform.name for other in config.platforms)
    entry.require(is_new, "name", "should differ from those of the other platforms")
    platform.label = "platform " + platform.name
    platform.host = entry.host("host")
    platform.port = entry.whole("port", 1, 65535)
    platform.mn = entry.word("mn", 24, "_-")
    platform.password = entry.word("password", 32, PASSWORD_MARKS)
    platform.edition = entry.choice("edition", (2005, 2017, 2025), Platform.edition)
    platform.timeout_ms = int(1000 * entry.number("timeout_s", 0.1, 99, 10))
    platform.retries = entry.whole("retries", 0, 99, Platform.retries)
    platform.sets_clock = entry.switch("sets_clock", not config.platforms)
    kinds = LANE_NAMES[:SENT_LANES]
    sent = entry.words("send", kinds)
    is_known = sent and all(each in kinds for each in sent)
    entry.require(is_known, "send", "should be a list of some of " + ", ".join(kinds))
    platform.lanes = tuple(
        lane
        for lane, kind in enumerate(kinds)
        if kind in sent and (lane, platform.edition) != (EVENT, 2005)  # it has no 2081 or 3020
    )
    config.platforms.append(platform)
