"""Watches the mains, the charger and the battery (T/CAEPI 13-2018, 5.4.7 and 5.4.9)."""

from .clock import written_time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .clock import Clock
    from .hardware import Hardware

_READINGS_TO_BELIEVE = 3  # in a row, so that one dip under load closes nothing down
_DISCHARGING_A = -0.05
_NO_BATTERY_V = 5


class Power:
    def __init__(
        self,
        hardware: "Hardware",
        clock: "Clock",
        close_down_v: float,
        report: "Callable[[str], None]",
    ) -> None:
        self.has_mains = True
        self.mains_lost_s: int | None = None  # 0 if the time of it is not known
        self.battery: tuple[float, float] | None = None
        self.trouble: str | None = None
        self._hardware = hardware
        self._clock = clock
        self._close_down_v = close_down_v
        self._report = report
        self._low_readings = self._drained_readings = 0

    @property
    def must_close_down(self) -> bool:
        return not self.has_mains and self._low_readings >= _READINGS_TO_BELIEVE

    def check(self, is_new_minute: bool) -> None:
        self.has_mains = self._hardware.has_mains()
        if is_new_minute or not self.has_mains:
            self._check_battery()
        if not self.has_mains and self.mains_lost_s is None:
            self.mains_lost_s = self._clock.now_s() if self._clock.is_known else 0
            self._report("mains lost: running on the battery")
        elif self.has_mains and self.mains_lost_s is not None:
            began = written_time(self.mains_lost_s) if self.mains_lost_s else "an unknown time"
            self.mains_lost_s = None
            self._report(f"mains back: the outage ran from {began} to {self._now_text()}")

    def _now_text(self) -> str:
        return written_time(self._clock.now_s()) if self._clock.is_known else "now"

    def _check_battery(self) -> None:
        try:
            self.battery = self._hardware.read_battery()
        except OSError:  # sampling goes on to the end; the journal bears a hard stop
            self.battery, self.trouble = None, "the battery monitor does not answer"
            return
        if self.battery is None:
            return
        volts, amperes = self.battery
        # The board runs, so a reading near zero on the battery is the sensor's fault.
        is_low = _NO_BATTERY_V < volts < self._close_down_v
        self._low_readings = self._low_readings + 1 if is_low and not self.has_mains else 0
        is_drained = self.has_mains and amperes < _DISCHARGING_A
        self._drained_readings = self._drained_readings + 1 if is_drained else 0
        self.trouble = None
        if volts <= _NO_BATTERY_V:
            self.trouble = "no battery is connected"
        elif self._drained_readings >= _READINGS_TO_BELIEVE:
            self.trouble = "the charger has failed: the battery drains although the mains is on"
