"""Reads one JSON object of the configuration, with errors that name the key."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ALPHANUMERIC = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"


class ConfigError(ValueError):
    """The message begins with the key that is at fault."""


class Settings:
    """A key with no default is required. No message quotes a value, since one is a password."""

    def __init__(self, given: object, path: str, known_keys: str) -> None:
        if not isinstance(given, dict):
            raise ConfigError((path or "the configuration") + ": should be a JSON object")
        self._given = given
        self._prefix = path + "." if path else ""
        for key in given:
            self.require(key in known_keys.split(), key, "is not a known key")

    def require(self, holds: object, key: str, otherwise: str) -> None:
        if not holds:
            raise ConfigError(self._prefix + key + ": " + otherwise)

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

    def switch(self, key: str, default: bool) -> bool:
        value = self.get(key, default)
        self.require(isinstance(value, bool), key, "should be true or false")
        return bool(value)

    def text(self, key: str) -> str:
        value = self.get(key)
        self.require(isinstance(value, str) and value, key, "should be text in quotes")
        return str(value)

    def word(self, key: str, longest: int, marks: str = "", default: str | None = None) -> str:
        """ASCII letters, digits and `marks`: safe in a frame, the journal and a file's name."""
        value = self.get(key, default)
        fits = isinstance(value, str) and 0 < len(value) <= longest
        kinds = "letters or digits" + (" or any of " + marks if marks else "")
        self.require(
            fits and all(each in _ALPHANUMERIC + marks for each in value),
            key,
            f"should be 1 to {longest} {kinds}, in quotes",
        )
        return str(value)

    def each(self, key: str, most: int, known_keys: str) -> "list[Settings]":
        entries = self.get(key)
        fits = isinstance(entries, list) and 1 <= len(entries) <= most
        self.require(fits, key, f"should be a list of 1 to {most} objects")
        return [
            Settings(entry, f"{self._prefix}{key}[{index}]", known_keys)
            for index, entry in enumerate(entries)
        ]
