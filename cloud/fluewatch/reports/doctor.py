"""What is amiss with an installation, and what to do about it."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from ipaddress import ip_address
from typing import Literal, NamedTuple

from fluewatch.plant.retention import TOLERATED_LAG
from fluewatch.store.examination import DatabaseFacts
from fluewatch.toolchain.machine import Port

Status = Literal["ok", "unknown", "warning", "failure"]

GUIDE_DISK_BYTES = 500 * 10**9  # T/CAEPI 13-2018, 5.4.2
_LEAST_FREE_BYTES = 2 * 10**9  # PostgreSQL's log alone may take one
_LOW_FREE_SHARE = 0.15
_OLDEST_POSTGRESQL = 15
_SPARE_CONNECTIONS = 10
_MOST_CLOCK_GAP_S = 2
_FILES_BESIDE_STATIONS = 1000


class Finding(NamedTuple):
    check: str
    status: Status
    found: str
    advice: str | None = None


def _gb(size_bytes: int) -> str:
    return f"{size_bytes // 10**8 / 10:,.1f} GB"  # rounded down, so never onto the guide's figure


def of_database(facts: DatabaseFacts, known_versions: Sequence[int]) -> list[Finding]:
    problems = [Finding("database", *each) for each in _database_problems(facts, known_versions)]
    timescaledb = f" with TimescaleDB {facts.timescaledb}" if facts.timescaledb else ""
    found = f"PostgreSQL {facts.version}{timescaledb} answers, and holds {_gb(facts.size_bytes)}."
    return [Finding("database", "ok", found), *problems]


def _database_problems(
    facts: DatabaseFacts, known_versions: Sequence[int]
) -> Iterator[tuple[Status, str, str]]:
    if facts.major < _OLDEST_POSTGRESQL:
        yield "failure", "It is too old.", f"Use PostgreSQL {_OLDEST_POSTGRESQL} or later."
    if facts.encoding != "UTF8":
        yield "failure", f"It is in {facts.encoding}.", "Create it with ENCODING 'UTF8'."
    if facts.is_standby:
        yield "failure", "It is a standby, and takes no frames.", "Name the primary."
    for name in facts.unsafe_settings:
        found = f"{name} is off, so a power cut can lose acknowledged frames."
        yield "failure", found, f"Set {name} = on in postgresql.conf, and reload."
    if unknown := set(facts.schema_versions) - set(known_versions):
        found = f"It has schema version {max(unknown)}, which this Fluewatch does not know."
        yield "failure", found, "Install the newer Fluewatch that wrote it."
    elif facts.schema_versions and set(known_versions) - set(facts.schema_versions):
        advice = "Run `fluewatch backup`. The service then upgrades it when it starts."
        yield "warning", "An earlier Fluewatch wrote it.", advice
    if not facts.key_fits:
        found = "The data directory's secret.key is missing, or is not this database's."
        yield "failure", found, "Put the original back. Every backup holds it, in keys/."
    if facts.schema_versions and not facts.timescaledb:
        found = "It has no TimescaleDB, so it will slow down as its history grows."
        yield "warning", found, "Make a backup, and restore it onto a server that has TimescaleDB."
    if facts.free_connections < _SPARE_CONNECTIONS:
        found = f"It takes only {max(facts.free_connections, 0)} more connections."
        yield "warning", found, "Raise max_connections in postgresql.conf, and restart it."
    if facts.failing_plants or facts.set_aside_frames:
        found = (
            f"Set aside: {facts.set_aside_frames:,} frames that cannot be stored, and "
            f"{facts.failing_plants:,} plants that cannot be judged."
        )
        yield "failure", found, "GET /api/v1/set-aside gives the causes."
    if facts.shortening_from:
        found = f"A shorter term of retention begins about {facts.shortening_from:%Y-%m-%d}."
        yield "warning", found, "If that is a mistake, take it back with `fluewatch retention`."


def of_disk(place: str, total_bytes: int, free_bytes: int) -> Finding:
    found = f"{_gb(free_bytes)} of {_gb(total_bytes)} are free at {place}."
    make_room = "Enlarge it, move backups off it, or shorten the terms with `fluewatch retention`."
    if free_bytes < _LEAST_FREE_BYTES:
        return Finding("disk", "failure", found, f"A full disk stores no frame. {make_room}")
    if free_bytes < _LOW_FREE_SHARE * total_bytes:
        return Finding("disk", "warning", found, make_room)
    if total_bytes < GUIDE_DISK_BYTES:
        advice = "T/CAEPI 13-2018, 5.4.2 asks for 500 GB. Move the data to a larger disk."
        return Finding("disk", "warning", found, advice)
    return Finding("disk", "ok", found)


def of_clock(
    is_synchronised: bool | None, now: datetime, facts: DatabaseFacts | None
) -> Iterator[Finding]:
    it_is = f"It is {now.isoformat(' ', 'seconds')}"
    advice = "Stations may take their time from it. Run chrony, or `timedatectl set-ntp true`."
    if is_synchronised:
        yield Finding("clock", "ok", f"{it_is}, and the kernel says that it is synchronised.")
    elif is_synchronised is None:
        yield Finding("clock", "unknown", f"{it_is}; the kernel will not say who sets it.", advice)
    else:
        yield Finding("clock", "warning", f"{it_is}, and nothing synchronises it.", advice)
    if facts is None:
        return
    if abs(facts.clock_ahead_s) > _MOST_CLOCK_GAP_S:
        found = f"The database's clock differs from this one by {facts.clock_ahead_s:+,.0f} s."
        yield Finding("clock", "failure", found, "Synchronise both machines.")
    if facts.judged_until and facts.judged_until > now:
        found = f"Hours up to {facts.judged_until.isoformat(' ', 'minutes')} have been judged."
        advice = "This clock is behind, or was once ahead. See Clocks in docs/operating.md."
        yield Finding("clock", "failure", found, advice)
    if facts.retention_lag > TOLERATED_LAG:
        found = (
            f"The clock has gone {facts.retention_lag.days:,} days further than the service has "
            "run, so frames are kept that much longer."
        )
        advice = "If the date is right, confirm it with `fluewatch retention --today YYYY-MM-DD`."
        yield Finding("clock", "warning", found, advice)


def of_port(option: str, port: Port) -> Finding:
    subject, choose = f"{port.address} ({option})", f"choose another address with {option}"
    if port.is_in_use and not port.holder:
        found = f"{subject} is in use, by a program that this account may not see."
        return Finding("ports", "unknown", found, "Run this as the service's account, or as root.")
    if port.holder and not port.service_pid:
        found = f"{subject} is in use by {port.holder}."
        return Finding("ports", "failure", found, f"Stop that, or {choose}.")
    if port.error and not port.service_pid:
        found = f"{subject} cannot be bound: {port.error}."
        return Finding("ports", "failure", found, f"Use one of this machine's own: {choose}.")
    found = f"{subject} is {'served by Fluewatch' if port.service_pid else 'free'}."
    if _is_loopback(port.address.host):
        return Finding("ports", "ok", f"{found} Other machines reach it only through a proxy.")
    if option == "--http":
        advice = "It has no TLS. Let only a proxy reach it, such as that in deploy/haproxy."
        return Finding("ports", "warning", found, advice)
    return Finding("ports", "ok", found)


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def of_open_files(limit: int, stations: int, *, of_service: bool) -> Finding:
    whose = "The service" if of_service else "A service started from here"
    found = f"{whose} may open {limit:,} files, for {stations:,} stations."
    # After an outage, a station's new connection may stand beside its dead one.
    wanted = 2 * stations + _FILES_BESIDE_STATIONS
    if limit >= wanted:
        return Finding("open-files", "ok", found)
    advice = f"Allow {wanted:,} or more, with LimitNOFILE= in its unit or with `ulimit -n`."
    is_too_few = limit < stations + _FILES_BESIDE_STATIONS // 10
    return Finding("open-files", "failure" if is_too_few else "warning", found, advice)
