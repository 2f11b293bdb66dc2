"""Brings a database up to this version's schema, in one transaction."""

import logging
from collections.abc import Collection
from importlib.resources import files

import psycopg

from fluewatch.store.errors import StoreError

log = logging.getLogger(__name__)

_LOCK_KEY = 212_000


def _scripts() -> dict[int, str]:
    directory = files("fluewatch.store") / "migrations"
    return {
        int(script.name.partition("_")[0]): script.read_text(encoding="utf-8")
        for script in directory.iterdir()
        if script.name.endswith(".sql")
    }


def known_versions() -> list[int]:
    return sorted(_scripts())


def refuse_newer(versions: Collection[int], what: str) -> None:
    known = known_versions()
    if unknown := set(versions) - set(known):
        raise StoreError(
            f"{what} has schema version {max(unknown)}, but this Fluewatch knows only up to "
            f"{known[-1]}; install a newer one"
        )


def connected(url: str) -> psycopg.Connection:
    try:
        psycopg.conninfo.conninfo_to_dict(url)
    except psycopg.Error:  # its own message would quote the URL, password and all
        raise StoreError("the database URL should look like postgresql://USER@HOST/NAME") from None
    return psycopg.connect(url, connect_timeout=10)


def migrate(url: str) -> None:
    try:
        with connected(url) as connection:
            apply(connection)
    except psycopg.Error as error:
        raise StoreError(f"cannot prepare the database: {error}") from error


def lock_schema(connection: psycopg.Connection) -> None:
    connection.execute("SELECT pg_advisory_xact_lock(%s)", [_LOCK_KEY])


def apply(connection: psycopg.Connection, only: Collection[int] | None = None) -> None:
    """In the caller's transaction. With `only`, it makes the schema of an earlier Fluewatch."""
    if connection.info.parameter_status("server_encoding") != "UTF8":
        raise StoreError("the database should be created with ENCODING 'UTF8'")
    lock_schema(connection)
    connection.execute(
        "CREATE TABLE IF NOT EXISTS schema_versions"
        " (version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
    )
    applied = {row[0] for row in connection.execute("SELECT version FROM schema_versions")}
    refuse_newer(applied, "the database")
    if not applied:
        _add_timescaledb(connection)
    scripts = _scripts()
    for version in sorted(set(scripts if only is None else only) - applied):
        connection.execute(scripts[version].encode())
        connection.execute("INSERT INTO schema_versions VALUES (%s)", [version])
    if only is None:
        _warn_of_the_server(connection)


def _warn_of_the_server(connection: psycopg.Connection) -> None:
    if not connection.execute("SELECT FROM pg_extension WHERE extname = 'timescaledb'").rowcount:
        log.warning("running on plain PostgreSQL, without TimescaleDB")
    if connection.execute("SHOW fsync").fetchone() != ("on",):
        log.warning("the database has fsync off, so a power cut can lose acknowledged frames")


def _add_timescaledb(connection: psycopg.Connection) -> None:
    # Creating the extension ends the session unless its loader, which has this setting, is in.
    loader = connection.execute("SELECT FROM pg_settings WHERE name = 'timescaledb.disable_load'")
    if loader.rowcount:
        try:
            with connection.transaction():
                connection.execute("CREATE EXTENSION IF NOT EXISTS timescaledb")
        except psycopg.errors.InsufficientPrivilege as error:
            log.warning("TimescaleDB is there but cannot be enabled: %s", error)
