"""Turns the field's steps into what the virtual board takes: volts, a battery and its faults."""

import json
import random
import struct
from collections.abc import Iterator
from typing import Any

import hj212
from fluewatch_sim.board import wiring
from fluewatch_sim.field import STEP_S, Field, Step, random_cuts_s

MAINTENANCE_SWITCH = 1
_LOAD_A, _CHARGE_A = 0.9, 1.5
# The share of its charge and the voltage of a 12.8 V LiFePO4 battery under a light load.
_DISCHARGE_CURVE = ((0, 10.0), (0.05, 12.0), (0.1, 12.5), (0.2, 12.8), (0.9, 13.3), (1, 13.6))
_RECONNECTING_S = 60  # a clock setting waits this long after an outage, or it would come stale
_NEARLY_FLAT = 0.06
_CALIBRATION_READINGS = 4
_VOLTS_A_COUNT = 10.24 / 65536
WELL = {
    "has_supply": True, "has_mains": True, "link": "up", "delay_ms": 0, "spi_stuck": False,
    "i2c_stuck": False, "card_fails": False, "clock_ppm": 0,
}  # fmt: skip


class Surroundings:
    def __init__(self, field: Field, mn: str, password: str) -> None:
        parts, inputs = field.scenario.board, len(field.instruments)
        self._field = field
        self._station = {"mn": mn, "pw": password}
        self._random = chance = random.Random(f"board {field.scenario.seed}")
        gain, offset_v = parts.gain_error_percent / 100, parts.offset_error_mv / 1000
        self._volts_per_ma = [
            wiring.SHUNT_OHMS / 1000 * (1 + chance.uniform(-gain, gain)) for _ in range(inputs)
        ]
        self._offsets_v = [chance.uniform(-offset_v, offset_v) for _ in range(inputs)]
        self._charge = 1.0
        self._offset_to_set_s: int | None = None
        self._cuts = random_cuts_s(field.scenario)[::-1]

    def calibrations(self) -> list[list[float]]:
        """What an installer would read off the console with 4 and with 20 mA on each input."""
        inputs = len(self._offsets_v)

        def shown_ma(current_ma: float) -> list[float]:
            scans = [self._volts([current_ma] * inputs) for _ in range(_CALIBRATION_READINGS)]
            counts = [
                sum(round(v / _VOLTS_A_COUNT) for v in each) for each in zip(*scans, strict=True)
            ]
            ma_a_count = _VOLTS_A_COUNT * 1000 / wiring.SHUNT_OHMS / _CALIBRATION_READINGS
            return [round(each * ma_a_count, 4) for each in counts]

        return [list(pair) for pair in zip(shown_ma(4), shown_ma(20), strict=True)]

    def packed_steps(self) -> Iterator[bytes]:
        layout = struct.Struct(wiring.step_format(len(self._offsets_v)))
        conditions: dict[str, Any] = WELL
        numbers: tuple[float, ...] = ()
        reachable_from_s = 0

        def pack(changes: list[tuple[str, Any]]) -> bytes:
            text = json.dumps(changes).encode() if changes else b""
            return layout.pack(len(text), *numbers) + text

        for step in self._field.steps():
            kinds: set[str] = {each.kind for each in step.active}
            battery = self._battery(kinds)
            earlier, conditions = conditions, self._conditions(step, kinds)
            switches = ("maintenance" in kinds) << MAINTENANCE_SWITCH - 1
            numbers = (switches, *battery, *self._volts(step.currents_ma))
            changes = [(key, value) for key, value in conditions.items() if value != earlier[key]]
            if conditions["link"] != "up" or not conditions["has_supply"]:
                reachable_from_s = step.elapsed_s + _RECONNECTING_S
            yield pack(changes + self._events(step, step.elapsed_s >= reachable_from_s))
        yield pack([*WELL.items(), ("has_ended", True), ("cuts", []), ("hangs", False)])

    def _volts(self, currents_ma: list[float]) -> list[float]:
        parts = zip(currents_ma, self._volts_per_ma, self._offsets_v, strict=True)
        volts = [current_ma * gain + offset_v for current_ma, gain, offset_v in parts]
        noise_v = self._field.scenario.board.noise_mv / 1000
        return [self._random.gauss(each, noise_v) for each in volts] if noise_v else volts

    def _battery(self, kinds: set[str]) -> tuple[float, float]:
        if "flat-battery" in kinds:
            self._charge = _NEARLY_FLAT
        is_drained = bool(kinds & {"mains-loss", "charger-failure"})
        amperes = -_LOAD_A if is_drained else _CHARGE_A if self._charge < 1 else 0
        capacity_as = _LOAD_A * 3600 * self._field.scenario.board.battery_hours
        charge = self._charge = min(max(self._charge + amperes * STEP_S / capacity_as, 0), 1)
        at = next(n for n, point in enumerate(_DISCHARGE_CURVE) if n and point[0] >= charge)
        (low, low_v), (high, high_v) = _DISCHARGE_CURVE[at - 1 : at + 1]
        return low_v + (high_v - low_v) * (charge - low) / (high - low), amperes

    def _conditions(self, step: Step, kinds: set[str]) -> dict[str, Any]:
        if not kinds:
            return WELL
        is_cut = any(each.kind == "power-cut" and not each.count for each in step.active)
        has_mains = "mains-loss" not in kinds
        slow = [each.delay_s for each in step.active if each.kind == "link-slow"]
        return {
            "has_supply": not is_cut and (has_mains or self._charge > 0),
            "has_mains": has_mains,
            "link": "cut" if "link-cut" in kinds else "dead" if "link-dead" in kinds else "up",
            "delay_ms": round(1000 * sum(slow)),
            "spi_stuck": "stuck-spi" in kinds,
            "i2c_stuck": "stuck-i2c" in kinds,
            "card_fails": "card-failure" in kinds,
            "clock_ppm": sum(each.ppm for each in step.active),
        }

    def _events(self, step: Step, is_reachable: bool) -> list[tuple[str, Any]]:
        events: list[tuple[str, Any]] = []
        for fault in step.begun:
            if fault.kind == "hang":
                events.append(("hangs", True))
            elif fault.kind == "clock-lost":
                events.append(("clock_lost", True))
            elif fault.kind == "clock-set":
                self._offset_to_set_s = fault.offset_s
        if self._offset_to_set_s is not None and is_reachable:
            offset_s, self._offset_to_set_s = self._offset_to_set_s, None
            request = clock_request(self._field, step.elapsed_s, offset_s, **self._station)
            events.append(("command", request.decode()))
        if self._cuts and self._cuts[-1][0] < step.elapsed_s + STEP_S:
            at_s, off_s = self._cuts.pop()
            # A card is written for a tiny share of the time, so every other cut waits for a write.
            write = self._random.randrange(4) if len(self._cuts) % 2 else None
            at_ms = round(1000 * (max(at_s, step.elapsed_s) + (0 if write is None else 90)))
            events.append(("cut", [at_ms, write, round(1000 * off_s)]))
        return events


def clock_request(field: Field, elapsed_s: float, offset_s: int, *, mn: str, pw: str) -> bytes:
    qn = f"{field.gateway_time(elapsed_s):%Y%m%d%H%M%S}000"
    items = [[("SystemTime", f"{field.gateway_time(elapsed_s + offset_s):%Y%m%d%H%M%S}")]]
    st = field.instruments[0].st
    return hj212.encode(items, st=st, cn="1012", mn=mn, pw=pw, qn=qn, wants_reply=True)
