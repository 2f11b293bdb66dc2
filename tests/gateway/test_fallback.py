"""A new configuration is on trial until it has run for five minutes."""

import zlib

import pytest

from fluewatch_sim import rig
from tests.support.rig import fault, play


@pytest.fixture
def install(monkeypatch):
    """Makes the rig's own configuration the last good one, and installs a changed copy."""

    def install(change, after=lambda flash: None):
        drive = rig._drive

        def drive_changed(flash, *arguments):
            good = (flash / "gateway.cfg").read_bytes()
            (flash / "gateway.good").write_bytes(good)
            (flash / "gateway.cfg").write_bytes(change(good))
            outcome = drive(flash, *arguments)
            after(flash)
            return outcome

        monkeypatch.setattr(rig, "_drive", drive_changed)

    return install


def resealed(old, new):
    def change(text):
        body = text.split(b"\n", 1)[1].replace(old, new)
        assert new in body
        return b"fluewatch-gateway format 1 %08x\n" % zlib.crc32(body) + body

    return change


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda text: text[:-40], "gateway.cfg is damaged"),
        (lambda text: b"", "gateway.cfg is damaged"),
        (resealed(b'"power_pins":[1,10]', b'"power_pins":[]'), "index out of range"),
    ],
    ids=["cut short", "empty", "bad pins"],
)
def test_one_that_cannot_start_gives_way_at_once(install, change, reason):
    install(change)
    run = play(2)
    assert (run.flags(), run.outcome.stops) == ("NN", {})
    assert "the last good one is in use" in run.log
    assert reason in run.log
    assert run.outcome.lamps[0][1]


def test_one_that_keeps_the_watchdog_hungry_gives_way_after_three_resets(install):
    install(resealed(b'"number":1,', b'"number":99,'))
    run = play(8)
    assert run.outcome.stops == {"watchdog": 3}
    assert run.flags().endswith("NNN")
    assert "it failed three times" in run.log


def test_one_that_runs_becomes_the_good_one_however_often_the_power_fails(install):
    kept = []
    renamed = resealed(b'"code":"a21002"', b'"code":"renamed"')
    install(renamed, lambda flash: kept.append((flash / "gateway.good").read_bytes()))
    run = play(11, *(fault("power-cut", minute + 0.5, 0.1) for minute in range(4)))
    assert run.flags("renamed").endswith("N" * 7)
    assert b"renamed" in kept[0]
