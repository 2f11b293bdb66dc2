"""Gets a batch into the database: waits out an outage, and sets aside what is refused."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

from prometheus_client import Counter, Histogram

from fluewatch.store.database import Pool
from fluewatch.store.errors import UNAVAILABLE
from fluewatch.store.frame_rows import FrameRow
from fluewatch.store.frames import FrameWriter
from fluewatch.store.set_aside import set_frame_aside

log = logging.getLogger(__name__)

_RETRY_S = 0.5
_PATIENCE_S = 120  # a server that vanished from the network sends no error

_WRITTEN = Counter("fluewatch_frames_written", "Frames taken to the database", ["outcome"])
_NEW, _REPEATED, _SET_ASIDE = (_WRITTEN.labels(each) for each in ("new", "repeat", "set_aside"))
_COMMIT_S = Histogram("fluewatch_commit_seconds", "Time to write and commit a batch of frames")

T = TypeVar("T")


class Keeper:
    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._writer = FrameWriter(pool)

    async def keep(self, rows: Sequence[FrameRow]) -> None:
        """Returns when each frame is committed, in its own table or among those set aside."""
        try:
            with _COMMIT_S.time():
                new = await _when_possible(lambda: self._writer.write_rows(rows), UNAVAILABLE)
        except Exception as error:
            if len(rows) == 1:
                await self.set_aside(rows[0], error)
            else:  # halve it, so that one bad frame costs no other
                await self.keep(rows[: len(rows) // 2])
                await self.keep(rows[len(rows) // 2 :])
        else:
            _NEW.inc(new)
            _REPEATED.inc(len(rows) - new)

    async def set_aside(self, frame: FrameRow | bytes, error: Exception) -> None:
        async def write() -> None:
            async with self._pool.acquire() as connection:
                await set_frame_aside(connection, frame, error)

        await _when_possible(write, (Exception,))
        _SET_ASIDE.inc()
        log.error("a frame could not be stored, and is set aside: %r", error)


async def _when_possible(
    attempt: Callable[[], Awaitable[T]], passing: tuple[type[Exception], ...]
) -> T:
    """Holds on through an outage, since a station that asks for no reply never re-sends."""
    warned = False
    while True:
        try:
            async with asyncio.timeout(_PATIENCE_S):
                return await attempt()
        except passing as error:
            if not warned:
                log.warning("frames wait for the database: %r", error)
                warned = True
            await asyncio.sleep(_RETRY_S)
