"""Finds Chromium. Run as a module, it installs one if there is none.

With --apt-only it needs only Python's own library, so it can run while the venv is being made.
"""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

QUIET_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


def _on_the_path():
    names = (os.environ.get("FLUEWATCH_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


def find_chromium():
    if found := _on_the_path():
        return found
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        downloaded = playwright.chromium.executable_path
    return downloaded if Path(downloaded).exists() else None


def _try(*commands):
    with suppress(OSError, subprocess.CalledProcessError):
        for command in commands:
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)


def _install_by_apt():
    print("Installing Chromium ...", file=sys.stderr)
    apt = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    if os.geteuid():
        apt = ["sudo", "-n", *apt]
    _try([*apt, "update"], [*apt, "install", "-y", "--no-install-recommends", "chromium"])


def _install():
    _install_by_apt()
    if not find_chromium():
        _try([sys.executable, "-m", "playwright", "install", "chromium"])
    if not find_chromium():
        print("Chromium could not be installed, so the browser tests cannot run.", file=sys.stderr)


if __name__ == "__main__":
    if sys.argv[1:] == ["--apt-only"]:
        if not _on_the_path():
            _install_by_apt()
    elif not find_chromium():
        _install()
