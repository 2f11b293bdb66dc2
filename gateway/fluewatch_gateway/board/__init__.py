"""Drivers and start-up, for MicroPython alone."""

import sys


def unload(module: str) -> None:
    """Gives back the memory of one of this package's modules, once its work is done."""
    del sys.modules[__name__ + "." + module]
    delattr(sys.modules[__name__], module)
