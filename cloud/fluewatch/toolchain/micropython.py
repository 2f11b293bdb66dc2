"""The Unix port of MicroPython, which runs the firmware in the simulator and the tests."""

from pathlib import Path

from fluewatch.toolchain.conda import conda_prefix

_VERSION = "1.29"


def micropython() -> Path:
    prefix = conda_prefix(f"micropython-{_VERSION}", [f"micropython={_VERSION}"])
    return prefix / "bin" / "micropython"
