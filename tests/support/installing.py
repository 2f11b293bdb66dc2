"""Installs the working tree outside the checkout, as a user would."""

import os
import pwd
import shutil
import subprocess
import sys

from tests.support.reference import ROOT, missing
from tests.support.service import BIN

_PINNED = ("-c", ROOT / "constraints.txt")


def outside_env():
    """Nothing in it leads back to the checkout."""
    return {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command, **options):
    options |= {"env": outside_env(), "umask": 0o022}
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
    for python in (os.path.realpath(sys.executable), "/usr/local/bin/python3", "/usr/bin/python3"):
        try:
            run(python, "-c", check, **as_account("nobody"))
        except (OSError, AssertionError):
            continue
        return python
    return missing("a Python 3.11 that an ordinary user can run")


def make_repository(source):
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for path in filter(lambda each: (ROOT / each).is_file(), listed.split("\0")):
        (source / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / path, source / path)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        run(*git, *step)


def make_venv(venv):
    run(python_for_everyone(), "-m", "venv", "--without-pip", venv)


def pip_install(venv, *arguments):
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin" / "python"]
    run(*pip, "install", "--no-compile", *_PINNED, *arguments)


def install_wheel(source, venv):
    """By way of the source distribution, as for a release."""
    run(sys.executable, "-m", "build", "--outdir", source.with_name("dist"), source)
    (wheel,) = source.with_name("dist").glob("*.whl")
    make_venv(venv)
    if (BIN / "uv").exists():  # it only spares pip a minute of fetching, so it may fail
        # The files in its cache may be closed to other accounts.
        uv = [BIN / "uv", "pip", "install", "--quiet", "--system-certs", "--no-cache", *_PINNED]
        uv += ["--python", venv / "bin" / "python", "-r", source / "pyproject.toml"]
        subprocess.run(uv, env=outside_env(), umask=0o022, check=False)
    pip_install(venv, wheel)


def ordinary_user(home):
    """Popen's options. Under root, an account that must install every program for itself."""
    home.mkdir()
    env = outside_env() | {"PYTHONPYCACHEPREFIX": str(home / "bytecode")}  # the venv is not its own
    env.pop("FLUEWATCH_ADMIN_TOKEN", None)
    if os.geteuid():
        return {"cwd": "/", "env": env}
    shutil.chown(home, "nobody")
    env |= {"HOME": str(home), "XDG_CACHE_HOME": "", "FLUEWATCH_CACHE_DIR": ""}
    # The other tests run on an optimised TimescaleDB, so this build can spare the time.
    (launcher := home / "unoptimised").write_text('#!/bin/sh\nexec "$@" -O0\n')
    launcher.chmod(0o755)
    return as_account("nobody") | {"env": env | {"CMAKE_C_COMPILER_LAUNCHER": str(launcher)}}
