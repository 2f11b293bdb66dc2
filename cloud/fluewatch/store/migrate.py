"""Brings a database up to this version's schema, in one transaction."""

import logging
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


def migrate(url: str) -> None:
    try:
        psycopg.conninfo.conninfo_to_dict(url)
    except psycopg.Error:  # its own message would quote the URL, password and all
        raise StoreError("the database URL should look like postgresql://USER@HOST/NAME") from None
    try:
        with psycopg.connect(url, connect_timeout=10) as connection:
            _migrate(connection, _scripts())
    except psycopg.Error as error:
        raise StoreError(f"cannot prepare the database: {error}") from error


def _migrate(connection: psycopg.Connection, scripts: dict[int, str]) -> None:
    if connection.info.parameter_status("server_encoding") != "UTF8":
        raise StoreError("the database should be created with ENCODING 'UTF8'")
    connection.execute("SELECT pg_advisory_xact_lock(%s)", [_LOCK_KEY])
    connection.execute(
        "CREATE TABLE IF NOT EXISTS schema_versions"
        " (version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
    )
    applied = {row[0] for row in connection.execute("SELECT version FROM schema_versions")}
    if applied - scripts.keys():
        raise StoreError(
            f"the database has schema version {max(applied)}, but this Fluewatch knows only up to "
            f"{max(scripts)}; install a newer one"
        )
    if not applied:
        _add_timescaledb(connection)
    for version in sorted(scripts.keys() - applied):
        connection.execute(scripts[version].encode())
        connection.execute("INSERT INTO schema_versions VALUES (%s)", [version])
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
