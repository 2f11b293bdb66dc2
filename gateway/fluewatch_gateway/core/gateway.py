"""Runs the sampling and the uplinks side by side."""

import asyncio

from .config import Config
from .journal import Journal
from .recorder import SAMPLE_INTERVAL_S, Recorder
from .records import Record
from .uplink import Uplink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable

_MOST_WAITING_BYTES = 32_768  # in memory, while the card fails


class Gateway:
    """`now_s` gives None while the clock is not set. `scan_ma` gives a current for each channel."""

    def __init__(
        self,
        config: Config,
        now_s: "Callable[[], int | None]",
        scan_ma: "Callable[[], list[float | None]]",
        log: "Callable[[str], None]",
    ) -> None:
        self.journalled_records = 0
        self.lost_records = 0
        self.waiting_records: list[Record] = []  # not yet on the card
        self._now_s = now_s
        self._scan_ma = scan_ma
        self._log = log
        self._journal = Journal(config.journal_directory)
        self._recorder = Recorder(config.channels, config.hour_records)
        for record in self._journal.last_hour():
            self._recorder.recall(record)
        self.uplinks = [Uplink(each, self._journal, now_s, log) for each in config.platforms]
        self._last_slot: int | None = None
        self._trouble: str | None = None

    async def run(self, pause: "Callable[[], Awaitable[None]]") -> None:
        """Ends only by an error. `pause` returns well within one sampling interval."""

        async def keep_sampling() -> None:
            while True:
                await pause()
                self.sample_if_due()

        await asyncio.gather(keep_sampling(), *[uplink.run() for uplink in self.uplinks])

    def sample_if_due(self) -> None:
        now_s = self._now_s()
        if now_s is None:
            self._report("the clock is not set, so nothing is recorded")
        elif self._recorder.is_behind(now_s):
            self._report("the clock is behind the last record; recording waits for it")
        elif now_s // SAMPLE_INTERVAL_S != self._last_slot:
            self._last_slot = now_s // SAMPLE_INTERVAL_S
            self.waiting_records += self._recorder.sample(now_s, self._scan_ma())
            self._report(self._write_waiting())

    def _write_waiting(self) -> str | None:
        """Returns the trouble, if there is any."""
        try:
            while self.waiting_records:
                self._make_room()
                self._journal.append(self.waiting_records[0])
                self.waiting_records.pop(0)
                self.journalled_records += 1
                for uplink in self.uplinks:
                    uplink.wake()
        except OSError as error:
            while sum(len(each.text) for each in self.waiting_records) > _MOST_WAITING_BYTES:
                self.lost_records += 1
                self._log(
                    "the card still fails, and this is lost: " + self.waiting_records.pop(0).text
                )
            return f"cannot write the journal ({error}); records wait in memory"
        return None

    def _make_room(self) -> None:
        """One file at a time, so that a card that wrongly reads as full is not wiped at once."""
        if self._journal.is_nearly_full():
            for uplink in self.uplinks:
                uplink.give_up_before((self._journal.oldest + 1, 0))
            self._journal.drop_oldest()

    def _report(self, trouble: str | None) -> None:
        if trouble != self._trouble:
            self._log(trouble or "recording goes on")
            self._trouble = trouble
