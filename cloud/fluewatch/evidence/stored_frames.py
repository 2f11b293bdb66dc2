"""Reads stored frames into tallies, for sealing them and for checking them later."""

import asyncio
import hashlib
import zlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import aclosing
from typing import Any

from asyncpg import Record

from fluewatch.evidence.seals import SignedSeal
from fluewatch.evidence.tallies import Received, Tally
from fluewatch.store import raw, seals
from fluewatch.store.database import Connection


def received_of(columns: Sequence[Any]) -> Received:
    """From seals.RECEIVED_COLUMNS. The bytes are unpacked, so that a new codec breaks no seal."""
    *filing, codec, packed = columns
    try:
        text = raw.unpack(codec, packed)
    except (
        ValueError,
        TypeError,
        zlib.error,
    ):  # damage must show as a difference, and stop nothing
        text = b"unreadable " + packed
    return Received._make((*filing, text))


def signed_seal_of(row: seals.SealRow) -> SignedSeal:
    return SignedSeal(seal=row.statement, signature=row.signature.hex())


async def tally_frames(
    connection: Connection, after_id: int, through_ids: Sequence[int], station_id: int | None = None
) -> dict[int, Tally]:
    """By station, of the frames above `after_id` and up to the last of `through_ids`."""
    tallies: dict[int, Tally] = defaultdict(lambda: Tally(through_ids))
    layouts: dict[int, bytes] = {}

    def add(rows: list[Record]) -> None:
        for station, stream, arrived, dated, layout_id, values, *received in rows:
            frame = received_of(received)
            tallies[station].add(frame, stream, arrived, dated, layouts[layout_id] + values)

    batches = seals.frames_by_id(connection, after_id, through_ids[-1], station_id)
    async with aclosing(batches):
        async for rows in batches:
            if unread := {row[4] for row in rows} - layouts.keys():
                texts = await seals.load_layout_texts(connection, unread)
                layouts |= {key: hashlib.sha256(text).digest() for key, text in texts.items()}
            await asyncio.to_thread(add, rows)
    return tallies
