import json
import subprocess

from fluewatch.toolchain.micropython import micropython
from tests.support.reference import ROOT


def run_on_micropython(script, given=None):
    """Run a script that reads `given` and sets `result`; both travel as JSON."""
    search_path = ":".join(str(ROOT / part) for part in ("protocol", "gateway", "hw_sim"))
    program = f"import json, sys\ngiven = json.load(sys.stdin)\n{script}\nprint(json.dumps(result))"
    done = subprocess.run(
        [micropython(), "-X", "heapsize=16M", "-c", program],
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
