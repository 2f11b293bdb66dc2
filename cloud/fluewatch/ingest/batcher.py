"""Gathers the frames of all connections into shared commits."""

import asyncio
import logging

from fluewatch.store.errors import UNAVAILABLE
from fluewatch.store.frames import FrameWriter, NewFrame

log = logging.getLogger(__name__)

_MOST_FRAMES_A_BATCH = 2000
_RETRY_S = 0.5

_Entry = tuple[NewFrame, asyncio.Future[bool]]


class Batcher:
    """A batch is whatever arrived during the last commit, so a lone frame does not wait.

    The queue is bounded by its callers: a connection reads no more until its frames are stored.
    """

    def __init__(self, writer: FrameWriter) -> None:
        self._writer = writer
        self._queue: asyncio.Queue[_Entry] = asyncio.Queue()

    def submit(self, frame: NewFrame) -> asyncio.Future[bool]:
        """Becomes True once the frame is committed, or False if it never can be."""
        stored: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._queue.put_nowait((frame, stored))
        return stored

    async def run(self) -> None:
        while True:
            batch = [await self._queue.get()]
            while len(batch) < _MOST_FRAMES_A_BATCH and not self._queue.empty():
                batch.append(self._queue.get_nowait())
            await self._store(batch)

    async def _store(self, batch: list[_Entry]) -> None:
        stored = True
        try:
            await self._write_when_possible([frame for frame, _ in batch])
        except Exception:
            if len(batch) > 1:  # halve it, so that one bad frame costs no other
                await self._store(batch[: len(batch) // 2])
                await self._store(batch[len(batch) // 2 :])
                return
            log.exception("could not store this frame: %r", batch[0][0].raw)
            stored = False
        for _, outcome in batch:
            if not outcome.done():
                outcome.set_result(stored)

    async def _write_when_possible(self, frames: list[NewFrame]) -> None:
        """Holds on through an outage, since a station that asks for no reply never re-sends."""
        warned = False
        while True:
            try:
                return await self._writer.write(frames)
            except UNAVAILABLE as error:
                if not warned:
                    log.warning("%d frames wait for the database: %s", len(frames), error)
                    warned = True
                await asyncio.sleep(_RETRY_S)
