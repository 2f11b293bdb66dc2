"""The registered stations, kept in memory so that checking a frame costs no query."""

import asyncio
from contextlib import suppress

from fluewatch.store.database import Pool
from fluewatch.store.errors import UNAVAILABLE
from fluewatch.store.stations import Station, load_stations
from fluewatch.store.vault import Vault

_REFRESH_S = 30


class StationDirectory:
    def __init__(self, pool: Pool, vault: Vault) -> None:
        self._pool = pool
        self._vault = vault
        self._refreshing = asyncio.Lock()  # an older answer must not replace a newer one
        self.by_mn: dict[str, Station] = {}

    async def refresh(self) -> None:
        async with self._refreshing, self._pool.acquire() as connection:
            self.by_mn = await load_stations(connection, self._vault)

    async def run(self) -> None:
        """Catches a change whose own refresh was lost to an outage."""
        while True:
            await asyncio.sleep(_REFRESH_S)
            with suppress(*UNAVAILABLE):
                await self.refresh()
