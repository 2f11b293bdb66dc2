"""The configuration file, format 1. docs/gateway.md is its manual."""

import json

from .channels import Channel
from .settings import ConfigError, Settings

FORMAT = 1
MOST_CHANNELS = 64
_LARGEST_VALUE = 1_000_000_000
_PASSWORD_MARKS = "!$%()*+-.:<=>?@[]^_{|}~"


class Platform:
    """A host that receives the records."""

    def __init__(self, settings: Settings) -> None:
        self.name = settings.word("name", 8, "_", "main").lower()  # a card may not keep case
        self.host = settings.text("host")
        self.port = settings.whole("port", 1, 65535)
        self.mn = settings.word("mn", 24, "_-")
        self.password = settings.word("password", 64, _PASSWORD_MARKS)
        self.edition = settings.get("edition", 2017)
        settings.require(
            self.edition in (2005, 2017, 2025), "edition", "should be 2005, 2017 or 2025"
        )
        # The defaults of HJ 212 for a mobile link.
        self.timeout_s = settings.number("timeout_s", 0.1, 99, 10)
        self.retries = settings.whole("retries", 0, 99, 3)


class Config:
    def __init__(self, text: str) -> None:
        """Raises ConfigError."""
        try:
            document = json.loads(text[1:] if text.startswith("\ufeff") else text)
        except ValueError as error:
            raise ConfigError(f"the configuration is not valid JSON: {error}") from None
        if isinstance(document, dict) and document.get("format") != FORMAT:
            raise ConfigError(f"format: should be {FORMAT}; a later one needs newer firmware")
        top = Settings(document, "", "format journal hour_records platforms channels board")
        self.journal_directory = top.text("journal")
        self.hour_records = top.switch("hour_records", True)
        self.board = top.get("board", {})  # read by the board's own code

        self.platforms: list[Platform] = []
        for entry in top.each(
            "platforms", 8, "name host port mn password edition timeout_s retries"
        ):
            platform = Platform(entry)
            is_new = all(other.name != platform.name for other in self.platforms)
            entry.require(is_new, "name", "should differ from those of the other platforms")
            self.platforms.append(platform)

        self.channels: list[Channel] = []
        for entry in top.each("channels", MOST_CHANNELS, "input code st low high"):
            self.channels.append(_channel(entry, self.channels))


def _channel(entry: Settings, earlier: list[Channel]) -> Channel:
    number = entry.whole("input", 1, MOST_CHANNELS)
    code, st = entry.word("code", 16, "_-"), entry.word("st", 3, "", "31")
    low = entry.number("low", -_LARGEST_VALUE, _LARGEST_VALUE)
    high = entry.number("high", -_LARGEST_VALUE, _LARGEST_VALUE)
    entry.require(high - low >= 0.01, "high", "should be above low, by 0.01 or more")
    for index, other in enumerate(earlier):
        taken = f"is already that of channels[{index}]"
        entry.require(other.input != number, "input", taken)
        entry.require((other.st, other.code) != (st, code), "code", taken)
    return Channel(number, st, code, low, high)
