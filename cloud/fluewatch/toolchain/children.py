"""Keeps a child process from outliving a parent that was killed."""

import ctypes
import signal
import sys
from collections.abc import Callable

_PR_SET_PDEATHSIG = 1


def stop_with_parent(stop_signal: signal.Signals) -> Callable[[], object] | None:
    """A `preexec_fn`. Linux ties it to the spawning thread, so spawn from the main one."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl  # loaded here: the forked child may not safely do it
    return lambda: prctl(_PR_SET_PDEATHSIG, int(stop_signal))
