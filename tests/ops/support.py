"""Commands, scratch databases and whole copies of a database."""

import asyncio
import itertools
import subprocess

import asyncpg

from tests.support.service import BIN

_numbers = itertools.count(1)


async def fluewatch(*arguments, status=0, **options):
    """What it printed: on standard output if it should succeed, and else on standard error."""
    command = [BIN / "fluewatch", *map(str, arguments)]
    done = await asyncio.to_thread(
        subprocess.run, command, capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr if status else done.stdout


async def empty_database(service):
    name = f"ops_{next(_numbers)}"
    async with service.database() as database:
        await database.execute(f"CREATE DATABASE {name}")
    return service.database_url(name)


async def ask(url, query, *values):
    connection = await asyncpg.connect(url, server_settings={"timezone": "UTC"})
    try:
        return [tuple(row) for row in await connection.fetch(query, *values)]
    finally:
        await connection.close()


async def every_table(url):
    """As the server prints the rows. A transaction's id belongs to its own database."""
    names = await ask(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    parts = (
        f"SELECT '{name}', ARRAY(SELECT (to_jsonb(t) - 'changed_in')::text COLLATE \"C\""
        f" FROM {name} AS t ORDER BY 1)"
        for (name,) in names
    )
    return dict(await ask(url, " UNION ALL ".join(parts)))
