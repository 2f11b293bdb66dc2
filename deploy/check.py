"""Checks each file here with its own validator, and runs on loopback what can be run.

    .venv/bin/python -m deploy.check

It looks on the path for systemd-analyze, docker-compose, hadolint and nats-server 2.10 or later,
and says which it lacked. It needs neither a Docker engine nor a running systemd.
"""

import asyncio
import json
import os
import shutil
import sys
import tempfile
import traceback
from pathlib import Path

from deploy import trials
from deploy.trials import DEPLOY, output_of
from fluewatch.cli.commands.serve import serve
from tests.support import debian
from tests.support.linux_gateway import make_certificate

_PASSWORDS = {"SUPERUSER_PASSWORD": "1a", "DATABASE_PASSWORD": "2b", "NATS_PASSWORD": "3c"}
_MOST_EXPOSURE = "25"  # of systemd's 100


class Lacking(Exception):
    pass


def _tool(name: str) -> str:
    if path := shutil.which(name):
        return path
    raise Lacking(f"{name} is not on the path")


def units(scratch: Path) -> None:
    analyze = _tool("systemd-analyze")
    for unit in DEPLOY.glob("systemd/fluewatch*"):
        (scratch / unit.name).write_text(unit.read_text().replace(trials.INSTALLED, sys.prefix))
    # It only warns of a key that it does not know.
    said = output_of(analyze, "verify", *scratch.glob("fluewatch*"))
    assert "fluewatch" not in said, said
    for unit in scratch.glob("*.service"):
        output_of(analyze, "security", "--offline=true", f"--threshold={_MOST_EXPOSURE}", unit)
    output_of(_tool("systemd-sysusers"), "--dry-run", DEPLOY / "systemd/sysusers.conf")


def dockerfile(_scratch: Path) -> None:
    output_of(_tool("hadolint"), DEPLOY / "Dockerfile")


def _compose(name: str, passwords: dict[str, str]) -> dict[str, dict]:
    command = [_tool("docker-compose"), "--env-file=/dev/null", "-f", DEPLOY / "compose" / name]
    said = output_of(*command, "config", "--format=json", env={"PATH": os.defpath} | passwords)
    return json.loads(said)["services"]


def compose_files(scratch: Path) -> None:
    for name, needed in (("single.yaml", list(_PASSWORDS)[:2]), ("cluster.yaml", _PASSWORDS)):
        for service in _compose(name, _PASSWORDS).values():
            if service["image"] == "fluewatch" and service["command"][0] == "serve":
                serve.make_context("serve", service["command"][1:])
        for left_out in needed:
            try:
                _compose(name, _PASSWORDS | {left_out: ""})
            except trials.Failed:
                continue
            raise AssertionError(f"{name} starts without {left_out}")
    keys, made = _compose("cluster.yaml", _PASSWORDS)["keys"], set()
    for _ in range(2):
        output_of(*keys["entrypoint"], keys["command"][0].replace("$$", "$"), cwd=scratch)
        made |= {each.read_text() for each in scratch.glob("fluewatch-data/*")}
    assert [len(each) for each in made] == [45, 45], "the keys should be made once"


def nats_configuration(_scratch: Path) -> None:
    password = _compose("cluster.yaml", _PASSWORDS)["nats-1"]["environment"]
    output_of(_tool("nats-server"), "-t", "--config", DEPLOY / "compose/nats.conf", env=password)


def haproxy_configuration(scratch: Path) -> None:
    haproxy, env = debian.program("haproxy")
    env |= {"CERTIFICATE": str(_certificate(scratch))}
    for backends in (trials.local_backends(scratch), DEPLOY / "haproxy/containers.cfg"):
        output_of(haproxy, "-c", "-f", DEPLOY / "haproxy/frontends.cfg", "-f", backends, env=env)


def _certificate(scratch: Path) -> Path:
    make_certificate(scratch, "site")
    parts = ((scratch / name).read_text() for name in ("site.pem", "site-key.pem"))
    (scratch / "tls.pem").write_text("".join(parts))
    return scratch / "tls.pem"


def units_behind_tls(scratch: Path) -> None:
    asyncio.run(trials.units_behind_tls(scratch, _certificate(scratch)))


def cluster_from_its_compose_file(scratch: Path) -> None:
    services = _compose("cluster.yaml", _PASSWORDS)
    asyncio.run(trials.cluster(scratch, services, _tool("nats-server")))


def main() -> int:
    checks = (
        units, dockerfile, compose_files, nats_configuration, haproxy_configuration,
        units_behind_tls, cluster_from_its_compose_file,
    )  # fmt: skip
    has_failed = False
    for check in (each for each in checks if each.__name__ in sys.argv or not sys.argv[1:]):
        with tempfile.TemporaryDirectory() as scratch:
            try:
                check(Path(scratch))
                outcome = "passed"
            except Lacking as lack:
                outcome = f"NOT RUN: {lack}"
            except Exception:
                outcome, has_failed = f"FAILED\n{traceback.format_exc()}", True
        print(f"{check.__name__.replace('_', ' ')}: {outcome}", flush=True)
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
