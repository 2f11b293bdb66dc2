"""Reads one table of the configuration, with errors that name the key."""

from collections.abc import Callable, Sequence
from typing import Any

from fluewatch_gateway.board.addresses import ipv4_octets

_ALPHANUMERIC = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"


class ConfigError(ValueError):
    """Each of its `args` is one mistake, and begins with the key that is at fault."""

    def __str__(self) -> str:
        return "; ".join(self.args)


class Settings:
    """A key with no default is required. No message quotes a value, since one is a password."""

    def __init__(self, given: object, path: str, known_keys: str) -> None:
        if not isinstance(given, dict):
            raise ConfigError((path or "the configuration") + ": should be a table")
        self._given = given
        self._prefix = path + "." if path else ""
        known = known_keys.split()
        for key in given:
            self.require(key in known, key, "is not a known key")

    def require(self, holds: object, key: str, otherwise: str) -> None:
        if not holds:
            raise self.mistake(key, otherwise)

    def mistake(self, key: str, text: str) -> ConfigError:
        return ConfigError(self._prefix + key + ": " + text)

    def has(self, key: str) -> bool:
        return key in self._given

    def forbid(self, keys: str, why: str) -> None:
        for key in keys.split():
            self.require(key not in self._given, key, why)

    def get(self, key: str, default: object = None) -> "Any":
        value = self._given.get(key, default)
        self.require(value is not None, key, "is required")
        return value

    def whole(self, key: str, least: int, most: int, default: int | None = None) -> int:
        value = self.get(key, default)
        fits = type(value) is int and least <= value <= most
        self.require(fits, key, f"should be a whole number from {least} to {most}")
        return int(value)

    def number(self, key: str, least: float, most: float, default: float | None = None) -> float:
        value = self.get(key, default)
        fits = type(value) in (int, float) and least <= value <= most
        self.require(fits, key, f"should be a number from {least} to {most}")
        return float(value)

    def numbers(self, key: str, count: int | None = None) -> "list[Any]":
        value = self.get(key)
        fits = isinstance(value, list) and len(value) == (count or len(value) or 1)
        fits = fits and all(type(each) in (int, float) and abs(each) < 1e10 for each in value)
        self.require(fits, key, f"should be a list of {count or 'one or more'} numbers")
        return list(value)

    def switch(self, key: str, default: bool) -> bool:
        value = self.get(key, default)
        self.require(isinstance(value, bool), key, "should be true or false")
        return bool(value)

    def choice(self, key: str, choices: "Sequence[Any]", default: object = None) -> "Any":
        value = self.get(key, default)
        fits = type(value) is type(choices[0]) and value in choices
        self.require(fits, key, "should be one of " + ", ".join(repr(each) for each in choices))
        return value

    def word(self, key: str, longest: int, marks: str = "", default: str | None = None) -> str:
        """ASCII letters, digits and `marks`: safe in a frame, the journal and a spreadsheet."""
        value = self.get(key, default)
        fits = isinstance(value, str) and 0 < len(value) <= longest
        kinds = "letters or digits" + (" or any of " + marks if marks else "")
        self.require(
            fits and all(each in _ALPHANUMERIC or each in marks for each in value),
            key,
            f"should be 1 to {longest} {kinds}, in quotes",
        )
        return str(value)

    def words(self, key: str, default: "Sequence[str]" = ()) -> list[str]:
        value = self.get(key, list(default))
        fits = isinstance(value, list) and all(isinstance(each, str) for each in value)
        self.require(fits, key, "should be a list of names in quotes")
        self.require(len(set(value)) == len(value), key, "should name nothing twice")
        return list(value)

    def address(self, key: str, default: str | None = None) -> bytes:
        octets = ipv4_octets(self.get(key, default))
        self.require(octets, key, 'should be an address such as "192.0.2.10"')
        return octets

    def host(self, key: str) -> str:
        host = self.word(key, 253, ".-:")
        is_name = host.strip("0123456789.") and host.count(":") != 1
        self.require(is_name or ipv4_octets(host), key, "should be an address or a name")
        return host

    def text(self, key: str, longest: int = 1000) -> str:
        value = self.get(key)
        fits = isinstance(value, str) and 0 < len(value) <= longest and "\0" not in value
        self.require(fits, key, f"should be text of 1 to {longest} characters, in quotes")
        return str(value)

    def table(self, key: str, known_keys: str) -> "Settings":
        return Settings(self.get(key, {}), self._prefix + key, known_keys)

    def each(
        self, key: str, least: int, most: int, known_keys: str, read: "Callable[[Settings], None]"
    ) -> list[str]:
        """Reads each table of a list, and returns the first mistake of every one."""
        entries = self.get(key, None if least else [])
        fits = isinstance(entries, list) and least <= len(entries) <= most
        self.require(fits, key, f"should be a list of {least} to {most} tables")
        mistakes: list[str] = []
        for index, entry in enumerate(entries):
            label = entry.get("code") or entry.get("name") if isinstance(entry, dict) else None
            path = f"{self._prefix}{key}[{index}]"
            path += f" ({label[:24]})" if isinstance(label, str) else ""
            try:
                read(Settings(entry, path, known_keys))
            except ConfigError as error:
                mistakes += error.args
        return mistakes
