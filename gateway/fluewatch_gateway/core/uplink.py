"""Sends the journal to one platform, oldest first, each record until it is acknowledged."""

import asyncio

import hj212
from hj212.values import format_time

from .bookmark import Bookmark
from .config import Platform
from .journal import Journal
from .link import Link
from .records import Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_RECORDS_A_SAVE = 32  # while catching up; it spares the card
_FIRST_REST_S = 0.25
_LONGEST_REST_S = 16


class Uplink:
    def __init__(
        self,
        platform: Platform,
        journal: Journal,
        now_s: "Callable[[], int | None]",
        log: "Callable[[str], None]",
    ) -> None:
        self.link = Link(platform)
        self.bookmark = Bookmark(journal, platform.name)
        self.acknowledged_records = 0
        self._platform = platform
        self._journal = journal
        self._now_s = now_s
        self._log = log
        self._journal_grew = asyncio.Event()
        self._last_qn = (0, 0)  # second and count
        self._is_caught_up = False

    @property
    def is_caught_up(self) -> bool:
        """Whether all is acknowledged, and the bookmark says so."""
        return self._is_caught_up

    def wake(self) -> None:
        self._is_caught_up = False
        self._journal_grew.set()

    def give_up_before(self, position: tuple[int, int]) -> None:
        """The journal is about to drop what lies before this; count what was never sent."""
        if self.bookmark.position < position:
            unsent = sum(1 for _ in self._journal.records(self.bookmark.position, position))
            self.bookmark.position = position
            self.bookmark.dropped_unsent += unsent
            if unsent:
                self._say(f"the card is full, so {unsent} unsent records were dropped")
            self._save_bookmark()

    async def run(self) -> None:
        try:
            while True:
                self._journal_grew.clear()
                await self._send_all()
                self._save_bookmark()
                self._is_caught_up = True
                await self._journal_grew.wait()
        finally:
            await self.link.close()

    async def _send_all(self) -> None:
        rest_s, last_trouble = _FIRST_REST_S, None
        while self.bookmark.position < self._journal.end:
            try:
                await self._send_next()
            except OSError as error:
                if str(error) != last_trouble:
                    last_trouble = str(error)
                    self._say(last_trouble + "; the records are kept, and sent again")
                await asyncio.sleep(rest_s)
                rest_s = min(2 * rest_s, _LONGEST_REST_S)
            else:
                if last_trouble:
                    self._say("it answers again")
                rest_s, last_trouble = _FIRST_REST_S, None

    async def _send_next(self) -> None:
        record, after = self._journal.read(self.bookmark.position)
        if record:
            await self._send(record)
            self.acknowledged_records += 1
        elif after < self._journal.end:
            self._say(f"passed over a damaged line in journal file {after[0]}")
            await asyncio.sleep(0)  # sampling goes on, however much is damaged
        self.bookmark.position = max(self.bookmark.position, after)
        if record and self.acknowledged_records % _RECORDS_A_SAVE == 0:
            self._save_bookmark()

    async def _send(self, record: Record) -> None:
        platform = self._platform
        for st, items in record.items_by_st():
            parts = hj212.split_record(
                record.data_time, items, st=st, mn=platform.mn, pw=platform.password
            )
            for index, part in enumerate(parts):
                qn = self._next_qn()
                frame = hj212.encode(
                    part,
                    st=st,
                    cn=record.cn,
                    mn=platform.mn,
                    pw=platform.password,
                    qn=qn,
                    edition=platform.edition,
                    wants_reply=True,
                    part=(index + 1, len(parts)) if len(parts) > 1 else None,
                )
                await self.link.deliver(frame, qn)

    def _next_qn(self) -> str:
        """The time of sending, counted on so that no two frames of a run share one."""
        second, count = self._last_qn
        following = (second, count + 1) if count < 999 else (second + 1, 0)
        second, count = self._last_qn = max(following, (self._now_s() or 0, 0))
        return f"{format_time(second)}{count:03d}"

    def _save_bookmark(self) -> None:
        try:
            self.bookmark.save()
        except OSError as error:  # sending goes on; a restart would only repeat some records
            self._say(f"cannot save the bookmark: {error}")

    def _say(self, message: str) -> None:
        self._log(f"{self._platform.host}:{self._platform.port}: {message}")
