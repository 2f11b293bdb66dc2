"""The machine's clocks, in one place so that a test can stand in for them."""

import ctypes
import time
from pathlib import Path

UNIX_S_AT_2000 = 946_684_800
_TIME_ERROR = 5
_TIMEX_BYTES = 512  # more than any architecture's


class SystemTime:
    def ticks_ms(self) -> int:
        """Never steps. It counts through a suspension, which must make every reading stale."""
        return time.clock_gettime_ns(time.CLOCK_BOOTTIME) // 1_000_000

    def unix_ms(self) -> int:
        return time.time_ns() // 1_000_000

    def boot_id(self) -> str:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()

    def is_synchronised(self) -> bool:
        """As adjtimex(2) says, which changes nothing when its modes are zero."""
        state: int = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES))
        return 0 <= state < _TIME_ERROR
