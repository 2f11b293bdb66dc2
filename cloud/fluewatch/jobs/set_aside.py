"""Tries again to store the frames that were set aside, since the cause may have been mended."""

import asyncio
import logging
from contextlib import suppress
from datetime import timedelta

from fluewatch.jobs import Resources
from fluewatch.store import frame_rows, set_aside
from fluewatch.store.errors import UNAVAILABLE
from fluewatch.store.frames import FrameWriter

log = logging.getLogger(__name__)

_POLL_S = 2
_REST_BETWEEN_TRIES = timedelta(minutes=10)
_MOST_FRAMES_A_ROUND = 500


async def run(resources: Resources) -> None:
    pool, writer = resources.pool, FrameWriter(resources.pool)
    while True:
        await asyncio.sleep(_POLL_S)
        with suppress(*UNAVAILABLE):
            async with pool.acquire() as connection:
                due = await set_aside.claim_frames_to_retry(
                    connection, _REST_BETWEEN_TRIES, _MOST_FRAMES_A_ROUND
                )
            for set_aside_id, dumped in due:
                try:
                    await writer.write_rows(frame_rows.load(dumped))
                except UNAVAILABLE:
                    raise
                except Exception as error:
                    log.debug("frame %d stays set aside: %r", set_aside_id, error)
                    continue
                async with pool.acquire() as connection:
                    await set_aside.forget_frame(connection, set_aside_id)
                log.info("frame %d, which was set aside, is now stored", set_aside_id)
