"""Quicker forms of the plain modules, with the same results. They need CPython."""

import sys

if sys.implementation.name == "micropython":
    raise ImportError("hj212.fast needs CPython")
