"""Each kind of tampering, and the innocent thing that looks most like it.

Both act on a recorded run of a plant with SCR, a wet scrubber and full instruments.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fluewatch_sim.plant import wiring
from fluewatch_sim.plant.design import Mask, Numbers
from fluewatch_sim.plant.wiring import NOX, O2, SO2

_PUMPS, _AMMONIA = ("g10401", "g10402"), "g80201"


@dataclass
class Sent:
    """What the station sends, by code. An act changes it from `first_minute` to the end."""

    minutes: dict[str, Numbers]
    first_minute: int
    strength: float  # from 0, the mildest that is modelled, to 1
    hour_records: dict[str, Numbers] = field(default_factory=dict)
    stopped_from_minute: int | None = None  # flagged so
    delay_s: Numbers | float = 0.0  # of each minute's arrival, by the station's clock

    @property
    def elapsed(self) -> Numbers:
        """Minutes since the act began."""
        return np.arange(len(self.minutes[O2]), dtype=float) - self.first_minute

    def between(self, mildest: float, strongest: float) -> float:
        return mildest + self.strength * (strongest - mildest)

    def put(self, code: str, values: Numbers | float, when: Mask | bool = True) -> None:
        self.minutes[code] = np.where((self.elapsed >= 0) & when, values, self.minutes[code])

    def scale(self, factor: float, *codes: str, when: Mask | bool = True) -> None:
        for code in codes:
            self.put(code, factor * self.minutes[code], when)

    def let_in_air(self, kept: float, when: Mask | bool = True) -> None:
        self.scale(kept, SO2, NOX, when=when)
        self.put(O2, 21 - kept * (21 - self.minutes[O2]), when)

    def hour_means(self, code: str) -> Numbers:
        return np.asarray(self.minutes[code].reshape(-1, 60).mean(axis=1))


def _hold(sent: Sent) -> None:
    before = sent.minutes[NOX][: sent.first_minute]
    sent.put(NOX, float(np.nanmedian(before)))


def _leak_into_duct(sent: Sent) -> None:
    sent.let_in_air(kept := sent.between(0.85, 0.7))
    sent.scale(kept, wiring.DUST)
    sent.scale(1 / kept, wiring.VELOCITY)


def _treat_harder(sent: Sent) -> None:
    """Taking SCR from 87 to 95 % needs only a tenth more ammonia."""
    left = sent.between(0.55, 0.4)
    sent.scale(1.2, *_PUMPS)
    sent.scale((1 - 0.13 * left) / 0.87, _AMMONIA)
    sent.scale(left, SO2, NOX)


def _trim_excess_air(sent: Sent) -> None:
    """Less gas, which is richer by as much."""
    left = sent.between(0.88, 0.82)
    sent.scale(left, wiring.VELOCITY)
    sent.let_in_air(1 / left)
    sent.scale(1 / left, wiring.DUST, wiring.INLET_SO2, wiring.INLET_NOX)
    for code in (wiring.INLET_O2, wiring.BOILER_O2):
        sent.put(code, 21 - (21 - sent.minutes[code]) / left)


def _read_coarsely(sent: Sent, step: float) -> None:
    """It always has: this is the instrument, not an event."""
    for code in (SO2, NOX, wiring.DUST):
        sent.minutes[code] = step * (sent.minutes[code] / step).round()


def _lose_transmitters(sent: Sent) -> None:
    """One reads zero for good, and the other gives nothing for six hours a day."""
    sent.scale(0, _PUMPS[0])
    sent.put(_PUMPS[1], np.nan, sent.elapsed % 1440 < 360)


def _excursions(sent: Sent) -> Numbers:
    """About daily, NOx climbs for some hours to well over its limit."""
    climb = np.interp(sent.elapsed % (29 * 60), [0, 300, 480], [1, 1.6, 1])
    sent.put(NOX, climb * sent.minutes[NOX])
    return np.asarray(sent.minutes[NOX] * 15 / (21 - sent.minutes[O2]).clip(1))


def _clip(sent: Sent) -> None:
    sent.scale(1.3, NOX)
    sent.put(NOX, sent.minutes[NOX].clip(max=sent.between(46, 43)))


def _hold_set_point(sent: Sent) -> None:
    is_treated = sent.minutes[NOX] < 70  # no controller holds it through an outage
    error = np.repeat(np.random.default_rng(0).normal(0, 0.005, len(sent.elapsed) // 60), 60)
    sent.put(NOX, 46 * (1 + error) * (21 - sent.minutes[O2]) / 15, is_treated)


def _go_quiet(sent: Sent) -> None:
    sent.put(NOX, np.nan, _excursions(sent) > 49)


def _calibrate_daily(sent: Sent) -> None:
    _excursions(sent)
    sent.minutes[NOX] = np.where(sent.elapsed % 1440 < 20, np.nan, sent.minutes[NOX])


def _bypass(sent: Sent) -> None:
    """With the damper's signal held shut."""
    share = sent.between(0.15, 0.3)
    raw = {wiring.TEMPERATURE: 130.0, wiring.MOISTURE: 7.0}
    for code, value in raw.items():
        sent.put(code, (1 - share) * sent.minutes[code] + share * value)


def _replay(sent: Sent) -> None:
    """The last few days, in a loop."""
    length = min(60 * round(sent.between(48, 168)), sent.first_minute)
    looped = sent.first_minute - length + (sent.elapsed % length).astype(int)
    for code in (SO2, NOX):
        sent.put(code, sent.minutes[code][looped])


def _flag_stopped(sent: Sent) -> None:
    sent.stopped_from_minute = sent.first_minute


def _really_stop(sent: Sent) -> None:
    _flag_stopped(sent)
    sent.let_in_air(0)
    sent.scale(0, wiring.LOAD, wiring.COAL, wiring.VELOCITY)


def _shift_clock(sent: Sent) -> None:
    sent.delay_s = np.where(sent.elapsed >= 0, 60 * sent.between(10, 90), 0.0)


def _back_fill(sent: Sent) -> None:
    """After 20 hours with no link, and then over a slower one."""
    sent.delay_s = 60 * (1200 - sent.elapsed).clip(sent.between(2, 4)) * (sent.elapsed >= 0)


def _send_hours(sent: Sent, factor: float) -> None:
    sent.hour_records[NOX] = sent.hour_means(NOX) * np.where(sent.elapsed[::60] >= 0, factor, 1)


Act = Callable[[Sent], None]
TAMPERING_AND_LOOK_ALIKE: dict[str, tuple[Act, Act]] = {
    "held-value": (_hold, lambda s: _read_coarsely(s, s.between(2, 5))),
    "air-dilution": (lambda s: s.let_in_air(s.between(0.85, 0.5)), _leak_into_duct),
    "nitrogen-dilution": (
        lambda s: s.scale(s.between(0.8, 0.5), SO2, NOX, O2),
        # Zero gas, unmarked, for an hour or more each day.
        lambda s: s.scale(0, SO2, NOX, O2, when=s.elapsed % 1440 < s.between(60, 120)),
    ),
    "pulled-line": (
        lambda s: s.let_in_air(s.between(0.05, 0)),
        # A back-purge every 4 hours, and an hour's work on the probe each day.
        lambda s: s.let_in_air(0, (s.elapsed % 240 < 4) | (s.elapsed % 1440 < 60)),
    ),
    "absorbed-so2": (
        lambda s: s.scale(s.between(0.3, 0.02), SO2),
        lambda s: s.scale(s.between(0.33, 0.15), SO2, wiring.INLET_SO2),  # cleaner coal
    ),
    "changed-slope": (lambda s: s.scale(s.between(0.65, 0.4), NOX), _treat_harder),
    "clipping": (_clip, _hold_set_point),
    "wrong-constants": (
        lambda s: s.scale(s.between(0.85, 0.6), wiring.VELOCITY),
        _trim_excess_air,
    ),
    "bypass": (_bypass, lambda s: s.put(wiring.DAMPER, 100)),  # a failed signal
    "treatment-off": (
        lambda s: s.scale(0, *_PUMPS),
        _lose_transmitters,
    ),
    "replayed": (_replay, lambda s: _read_coarsely(s, s.between(0.5, 1))),
    "false-stop": (_flag_stopped, _really_stop),
    "convenient-gaps": (_go_quiet, _calibrate_daily),
    "clock-shift": (_shift_clock, _back_fill),
    "edited-history": (
        lambda s: _send_hours(s, s.between(0.9, 0.6)),
        lambda s: _send_hours(s, s.between(0.98, 0.96)),  # another order of averaging
    ),
}
