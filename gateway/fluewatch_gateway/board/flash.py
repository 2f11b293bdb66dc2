"""The file in flash that holds what platforms have changed."""

import errno
import os

SETTINGS = "gateway.settings"


def read_settings() -> str:
    try:
        with open(SETTINGS) as file:
            return file.read()
    except OSError as error:
        if error.errno != errno.ENOENT:
            raise
    return ""


def write_settings(text: str) -> None:
    """littlefs renames atomically, so a power cut leaves the old text or the new."""
    with open(SETTINGS + ".part", "w") as file:
        file.write(text)
    os.rename(SETTINGS + ".part", SETTINGS)
