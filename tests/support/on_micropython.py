import atexit
import json
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from fluewatch.toolchain.micropython import micropython
from fluewatch_gateway.tools.bundle import compile_firmware
from fluewatch_sim.rig import install_virtual_board
from tests.support.reference import ROOT


def run_on_micropython(script, given=None):
    """Run a script that reads `given` and sets `result`; both travel as JSON."""
    search_path = ":".join(str(ROOT / part) for part in ("protocol", "gateway", "hw_sim"))
    return _run(script, given, search_path, "16M")


def run_bundled(script, given=None):
    """The same, with the firmware as it ships: from .mpy files, on a heap of 256 kB."""
    return _run(script, given, _flash() / "lib", "256k")


@cache
def _flash():
    flash = Path(tempfile.mkdtemp(prefix="fluewatch-flash-"))
    atexit.register(shutil.rmtree, flash)
    compile_firmware(flash)
    install_virtual_board(flash)
    return flash


def _run(script, given, search_path, heap):
    program = f"import json, sys\ngiven = json.load(sys.stdin)\n{script}\nprint(json.dumps(result))"
    done = subprocess.run(
        [micropython(), "-X", f"heapsize={heap}", "-c", program],
        input=json.dumps(given, ensure_ascii=False),
        env={"MICROPYPATH": f".frozen:{search_path}"},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def run_on_cpython(script, given=None):
    names = {"given": given}
    exec(script, names)
    return json.loads(json.dumps(names["result"]))
