"""A plain data logger: hour records for the whole history, and minutes for its last two days."""

import asyncio
import math
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice

import numpy as np

from fluewatch.toolchain.arguments import Address
from fluewatch_sim.plant import wiring
from fluewatch_sim.plant.design import Numbers
from fluewatch_sim.plant.record import Record, record
from fluewatch_sim.plant.tampering import TAMPERING_AND_LOOK_ALIKE, Sent
from fluewatch_sim.region.stories import Story
from hj212.device import FAILED, NO_DATA, Device, Request
from hj212.framing import encode_area

_HOURS_WITH_MINUTES = 48
_HOURS_AHEAD = 24
_LEAST_MINUTES_AN_HOUR = 45
_FRAMES_A_WINDOW = 500
_HISTORY_COMMANDS = ("2031", "2041", "2051", "2061")


class Logger:
    def __init__(self, story: Story, password: str, start: datetime) -> None:
        self.story, self._password, self._start = story, password, start
        self._codes_by_st: dict[str, list[str]] = {}
        for instrument in wiring.instruments(story.design):
            self._codes_by_st.setdefault(instrument.st, []).append(instrument.code)
        past_hours = int(time.time() - start.timestamp()) // 3600
        self._minutes_from_hour = past_hours - _HOURS_WITH_MINUTES
        self.run = self._simulate(past_hours + _HOURS_AHEAD)
        self._next_minute = self._last_qn_ms = self._unacknowledged = 0
        self._all_acknowledged = asyncio.Event()

    async def serve(self, host: Address, caught_up: asyncio.Event, last_hour: int | None) -> None:
        """Sends the past, and then each minute as it ends. Raises OSError if the host hangs up."""
        reader, writer = await asyncio.open_connection(*host)
        try:
            async with asyncio.TaskGroup() as tasks:
                listening = tasks.create_task(self._listen(reader, writer))
                end_minute = math.inf if last_hour is None else 60 * last_hour
                while True:
                    elapsed_s = time.time() - self._start.timestamp()
                    await self._send(writer, self._frames(int(min(elapsed_s // 60, end_minute))))
                    caught_up.set()
                    if self._next_minute >= end_minute or self._is_silent(self._next_minute):
                        break
                    await asyncio.sleep(61 - time.time() % 60)
                listening.cancel()
        finally:
            writer.close()

    def _simulate(self, hours: int) -> Record:
        run = record(self.story.design, hours, self._start.hour)
        if self.story.tampering:
            kind, start_s = self.story.tampering
            TAMPERING_AND_LOOK_ALIKE[kind][0](Sent(run.minutes, int(start_s // 60), 0.8))
        return run

    def _frames(self, until_minute: int) -> Iterator[bytes]:
        if until_minute > len(self.run.minutes[wiring.LOAD]):
            self.run = self._simulate(until_minute // 60 + _HOURS_AHEAD)
        minutes, self._next_minute = range(self._next_minute, until_minute), until_minute
        for minute in minutes:
            if self._is_silent(minute):
                continue
            if minute >= 60 * self._minutes_from_hour:
                values = {code: each.item(minute) for code, each in self.run.minutes.items()}
                yield from self._record("2051", minute, values)
            if minute % 60 == 59:
                hour = slice(minute - 59, minute + 1)
                values = {code: _hour_mean(each[hour]) for code, each in self.run.minutes.items()}
                yield from self._record("2061", hour.start, values)

    def _is_silent(self, minute: int) -> bool:
        return any(start_s <= 60 * minute < end_s for start_s, end_s in self.story.silences)

    def _record(self, cn: str, minute: int, values: dict[str, float]) -> Iterator[bytes]:
        data_time = f"{self._start + timedelta(minutes=minute):%Y%m%d%H%M%S}"
        for st, codes in self._codes_by_st.items():
            items = [
                f"{code}-Flag=D"
                if math.isnan(values[code])
                else f"{code}-Avg={values[code]:.3f},{code}-Flag=N"
                for code in codes
            ]
            # As the firmware does: checking each field would take most of the demo's start.
            yield encode_area(
                ";".join([f"DataTime={data_time}", *items]),
                st, cn, (self.story.mn, self._password), self._qn(),
                edition=2017, wants_reply=True, part=None, resent=False,
            )  # fmt: skip

    def _qn(self) -> str:
        self._last_qn_ms = max(self._last_qn_ms + 1, int(1000 * time.time()))
        now = datetime.fromtimestamp(self._last_qn_ms // 1000, self._start.tzinfo)
        return f"{now:%Y%m%d%H%M%S}{self._last_qn_ms % 1000:03d}"

    async def _send(self, writer: asyncio.StreamWriter, frames: Iterator[bytes]) -> None:
        while window := list(islice(frames, _FRAMES_A_WINDOW)):
            self._unacknowledged = len(window)
            self._all_acknowledged.clear()
            writer.write(b"".join(window))
            await self._all_acknowledged.wait()

    async def _listen(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        device = Device((self.story.mn, [self._password], []), "31", 2017, lambda: 0)
        while line := await reader.readline():
            if b";CN=9014;" in line:
                self._unacknowledged -= 1
                if not self._unacknowledged:
                    self._all_acknowledged.set()
                continue
            for event in device.receive(line, int(1000 * time.monotonic())):
                if isinstance(event, Request):  # it keeps no history, and has no settings
                    code = NO_DATA if event.cn in _HISTORY_COMMANDS else FAILED
                    writer.write(device.complete(event, code=code))
                else:
                    writer.write(event)
        raise ConnectionError(f"the host hung up on {self.story.id}")


def _hour_mean(minutes: Numbers) -> float:
    if not math.isnan(total := float(minutes.sum())):
        return total / len(minutes)
    known = minutes[~np.isnan(minutes)]
    return float(known.mean()) if len(known) >= _LEAST_MINUTES_AN_HOUR else math.nan
