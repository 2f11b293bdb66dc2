"""Keeps the last configuration that ran well, and goes back to it. The files are in flash."""

import os
from binascii import crc32

NEW = "gateway.cfg"
GOOD = "gateway.good"
_FAILURES = "gateway.failures"  # the new file's CRC-32, and how often it has crashed
_LAST_ERROR = "gateway.error"
_MOST_FAILURES = 3


def _checksum(path: str) -> int | None:
    checksum = 0
    try:
        with open(path, "rb") as file:
            while chunk := file.read(512):
                checksum = crc32(chunk, checksum)
    except OSError:
        return None
    return checksum


def _read(path: str) -> str:
    try:
        with open(path) as file:
            return file.read()
    except OSError:
        return ""


def _write(path: str, text: str) -> None:
    try:
        with open(path, "w") as file:
            file.write(text)
    except OSError:  # a full flash must not stop the gateway
        pass


def is_on_trial() -> bool:
    return _checksum(NEW) != _checksum(GOOD)


def has_good_one() -> bool:
    return _checksum(GOOD) is not None


def _failures() -> int:
    checksum, _, count = _read(_FAILURES).partition(" ")
    return int(count) if checksum == str(_checksum(NEW)) and count.isdigit() else 0


def has_failed_too_often() -> bool:
    return is_on_trial() and has_good_one() and _failures() >= _MOST_FAILURES


def note_failure() -> None:
    if is_on_trial() and _failures() < _MOST_FAILURES:
        _write(_FAILURES, f"{_checksum(NEW)} {_failures() + 1}")


def note_error(text: str) -> None:
    _write(_LAST_ERROR, text[:200])


def take_error() -> str:
    text = _read(_LAST_ERROR)
    if text:
        os.remove(_LAST_ERROR)
    return text


def approve() -> None:
    """By a rename, so that a power cut leaves the old good one or the new."""
    with open(NEW, "rb") as source, open(GOOD + ".part", "wb") as copy:
        while chunk := source.read(512):
            copy.write(chunk)
    os.rename(GOOD + ".part", GOOD)
