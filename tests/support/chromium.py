"""Finds Chromium. Run as a module, it installs one if there is none."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

QUIET_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


def find_chromium():
    names = (os.environ.get("FLUEWATCH_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    with sync_playwright() as playwright:
        downloaded = playwright.chromium.executable_path
    return downloaded if Path(downloaded).exists() else None


def _install():
    apt = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    if os.geteuid():
        apt = ["sudo", "-n", *apt]
    ways = [
        [[*apt, "update"], [*apt, "install", "-y", "--no-install-recommends", "chromium"]],
        [[sys.executable, "-m", "playwright", "install", "chromium"]],
    ]
    print("Installing Chromium ...", file=sys.stderr)
    for commands in ways:
        try:
            for command in commands:
                subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        except (OSError, subprocess.CalledProcessError):
            continue
        if find_chromium():
            return
    print("Chromium could not be installed, so the browser tests cannot run.", file=sys.stderr)


if __name__ == "__main__" and not find_chromium():
    _install()
