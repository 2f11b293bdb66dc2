"""Checks a person's command, and queues it for the listener that holds the station."""

from datetime import timedelta

from fluewatch.ingest.commanding import RENEWALS
from fluewatch.store import commands, links
from fluewatch.store.commands import Command, Fields
from fluewatch.store.database import Connection
from fluewatch.store.stations import Station
from fluewatch.store.vault import Vault
from fluewatch.tables.problems import InvalidInput, Problem
from hj212 import host
from hj212.vocabulary import EDITIONS

MOST_WAITING = 100  # for one station


async def edition_of(connection: Connection, station: Station) -> int | None:
    [link] = await links.load_links(connection, mns=[station.mn])
    return station.edition or link.edition


async def order_command(
    connection: Connection,
    vault: Vault,
    station: Station,
    cn: str,
    fields: Fields,
    *,
    st: str | None,
    author: str,
    lasts: timedelta,
) -> Command:
    """Raises InvalidInput."""
    edition = await edition_of(connection, station)
    # Of a station that was never heard, the listener checks it again when the edition is known.
    having_it = [each for each in EDITIONS if cn in host.commands(each)]
    if not having_it or (edition and edition not in having_it):
        which = f"HJ 212-{edition}, the station's edition" if edition else "any edition of HJ 212"
        raise InvalidInput([Problem("cn", f"should be a request of {which} (found {cn[:20]!r})")])
    makes_key = cn == "1014" and "NewSK" not in dict(fields)
    problem = ""
    for candidate in [edition] if edition else having_it:
        try:
            checked = host.check_command(
                cn, fields + [("NewSK", host.new_key())] * makes_key, candidate
            )
            break
        except ValueError as error:
            problem = str(error)
    else:
        raise InvalidInput([Problem("fields", problem)])
    if cn == "1014" and not station.key:
        message = "needs a key in the station's settings, under which the new one can travel"
        raise InvalidInput([Problem("cn", message)])
    if await commands.count_open(connection, station.id) >= MOST_WAITING:
        raise InvalidInput([Problem("", f"{MOST_WAITING} commands wait for this station already")])
    sealed_secret = None
    if cn in RENEWALS and not makes_key:
        sealed_secret = vault.seal(dict(checked)[RENEWALS[cn][1]], station.mn)
    return await commands.queue_command(
        connection, station.id, cn, checked,
        author=author, lasts=lasts, st=st, sealed_secret=sealed_secret,
    )  # fmt: skip
