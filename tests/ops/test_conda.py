"""The installer's process, with a stand-in for rattler that always aborts Python's shutdown.

The real one does so only now and then. The demo's test installs with it.
"""

import pytest

from fluewatch.toolchain.cache import ToolchainError
from fluewatch.toolchain.conda import conda_prefix

_RATTLER = """
import atexit, os
from unittest.mock import Mock

atexit.register(os.abort)
Gateway = VirtualPackage = Mock()

async def solve(channels, specs, **options):
    if specs != ["known"]:
        raise LookupError(f"no candidates for {specs[0]}")
    return specs

async def install(records, prefix, **options):
    (prefix / records[0]).write_text("installed")
"""


@pytest.fixture(autouse=True)
def aborting_rattler(tmp_path, monkeypatch):
    (tmp_path / "rattler.py").write_text(_RATTLER)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("FLUEWATCH_CACHE_DIR", str(tmp_path / "cache"))


def test_a_finished_install_counts():
    assert (conda_prefix("tool", ["known"]) / "known").read_text() == "installed"


def test_a_failed_install_gives_its_cause_and_is_tried_again():
    with pytest.raises(ToolchainError, match=r"no candidates for unknown$"):
        conda_prefix("tool", ["unknown"])
    assert (conda_prefix("tool", ["known"]) / "known").exists()
