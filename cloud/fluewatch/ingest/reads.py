"""Gathers what one turn of the event loop reads from all sockets, and takes it in together.

The interpreter runs one step over many frames far faster than many steps over one.
"""

import asyncio
import logging
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from fluewatch.ingest.routines import Upload, follow_all

if TYPE_CHECKING:
    from fluewatch.ingest.connection import Connection

log = logging.getLogger(__name__)

_MOST_READS, _MOST_BYTES = 64, 65_536


class Reads:
    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._gathered: dict[Connection, bytes] = {}
        self._size_bytes = 0

    def add(self, connection: "Connection", data: bytes) -> None:
        gathered = self._gathered
        if connection in gathered or len(gathered) >= _MOST_READS or self._size_bytes > _MOST_BYTES:
            self.take_in()
        if not self._gathered:
            self._loop.call_soon(self.take_in)
        self._gathered[connection] = data
        self._size_bytes += len(data)

    def take_in(self) -> None:
        """Call it before anything that must come after a connection's last read."""
        gathered, self._gathered, self._size_bytes = self._gathered, {}, 0
        if not gathered:
            return
        now = datetime.now(UTC)
        followed = _followed(gathered, now)
        for (connection, data), uploads in zip(gathered.items(), followed, strict=True):
            try:
                connection.take_read(data, uploads, now)
            except Exception:
                log.exception("could not take in what %s sent", connection.address)
                connection.fail()


def _followed(gathered: dict["Connection", bytes], now: datetime) -> list[list[Upload | None]]:
    try:
        offers = [connection.offers(data) for connection, data in gathered.items()]
        uploads = follow_all([each for own in offers for each in own], now)
    except Exception:  # nothing has changed yet, and one station must not cost the others
        log.exception("a routine failed, so these frames are decoded in full")
        return [[] for _ in gathered]
    at = 0
    return [uploads[at : (at := at + len(own))] for own in offers]
