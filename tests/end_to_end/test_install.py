"""`fluewatch demo`, installed outside the checkout."""

import os
import pwd
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import aiohttp
import psutil
import pytest

from tests.support.reference import ROOT, missing
from tests.support.service import Api, Program, eventually


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def as_account(name):
    account = pwd.getpwnam(name)
    return {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": [], "cwd": "/"}


def python_for_everyone():
    """Root's own may lie in a home that no other account can enter."""
    if os.geteuid():
        return sys.executable
    check = "import sys; assert sys.version_info >= (3, 11)"
    for python in (Path(sys.executable).resolve(), "/usr/local/bin/python3", "/usr/bin/python3"):
        try:
            run(python, "-c", check, **as_account("nobody"))
        except (OSError, AssertionError):
            continue
        return python
    return missing("a Python 3.11 that an ordinary user can run")


@pytest.fixture(scope="module")
def outside():
    """Holds a repository of the working tree, and a home that is empty at first."""
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        directory.chmod(0o755)
        listed = run(
            "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT
        )
        for path in filter(lambda each: (ROOT / each).is_file(), listed.split("\0")):
            (directory / "source" / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / path, directory / "source" / path)
        git = ["git", "-C", directory / "source", "-c", "user.name=test", "-c", "user.email=test"]
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
            run(*git, *step)
        (directory / "home").mkdir()
        if not os.geteuid():
            shutil.chown(directory / "home", "nobody")
        yield directory


@pytest.fixture
def fluewatch(request, outside):
    requirement = f"git+{(outside / 'source').as_uri()}"
    if request.param == "wheel":  # by way of the source distribution, as for a release
        run(sys.executable, "-m", "build", "--outdir", outside / "dist", outside / "source")
        (requirement,) = (outside / "dist").glob("*.whl")
    venv = outside / request.param
    run(python_for_everyone(), "-m", "venv", "--without-pip", venv, umask=0o022)
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin" / "python"]
    run(*pip, "install", "--no-compile", "-c", ROOT / "constraints.txt", requirement, umask=0o022)
    return venv / "bin" / "fluewatch"


@pytest.mark.parametrize(
    ("fluewatch", "account"), [("git", "this"), ("wheel", "ordinary")], indirect=["fluewatch"]
)
async def test_the_installed_demo_runs_and_leaves_nothing_behind(
    fluewatch, outside, tmp_path, postgres, account
):
    options = {"cwd": "/", "env": dict(os.environ)}
    options["env"].pop("FLUEWATCH_ADMIN_TOKEN", None)
    if account == "ordinary" and not os.geteuid():
        options |= as_account("nobody")
        cache = {"HOME": str(outside / "home"), "XDG_CACHE_HOME": "", "FLUEWATCH_CACHE_DIR": ""}
        options["env"] |= cache  # so that this account installs everything for itself

    demo = Program([fluewatch, "demo", "--http", "127.0.0.1:0"], tmp_path / "demo.log", **options)
    try:
        url, token = demo.wait_for(r"Open +(\S+)/\n(?:.*\n)*Token +(\S+)").groups()
        api = Api(url, token)

        async def minutes_off():
            assert demo.process.poll() is None, demo.log
            hours = await api.all_pages("/plants/demo/facilities/wet-fgd/hours", "hours")
            return sum(hour["minutes_off"] or 0 for hour in hours) == 25

        await eventually(minutes_off)
        for path in ("/plants/demo", "/static/charts.js", "/static/plotly.min.js"):
            async with aiohttp.request("GET", url + path, headers=api.headers) as response:
                assert (response.status, response.url.path) == (200, path)
        children = psutil.Process(demo.process.pid).children(recursive=True)
    finally:
        status = demo.stop()
    assert status == 0, demo.log
    assert psutil.wait_procs(children, timeout=30)[1] == []
    assert not postgres.timescaledb or "plain PostgreSQL" not in demo.log
