"""The machine's two clocks, in one place so that a test can stand in for them."""

import time

UNIX_S_AT_2000 = 946_684_800


class SystemTime:
    def ticks_ms(self) -> int:
        """Never steps. It counts through a suspension, which must make every reading stale."""
        return time.clock_gettime_ns(time.CLOCK_BOOTTIME) // 1_000_000

    def unix_ms(self) -> int:
        return time.time_ns() // 1_000_000
