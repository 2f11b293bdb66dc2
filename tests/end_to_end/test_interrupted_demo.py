"""`make demo`'s own way, from the checkout. test_page.py runs an installed demo to its end."""

from fluewatch.toolchain.micropython import micropython
from tests.support.service import BIN, Api, Program, eventually, free_port


async def test_a_demo_that_is_stopped_while_it_fills_leaves_nothing_behind(tmp_path, postgres):
    micropython()  # or the stop could cut its installing short
    address = f"127.0.0.1:{free_port()}"
    demo = Program([BIN / "fluewatch", "demo", "--http", address], tmp_path / "demo.log")

    async def has_its_first_plant():
        assert demo.process.poll() is None, demo.log
        return (await Api(f"http://{address}").call("GET", "/plants/demo/marks"))[0] == 200

    try:
        await eventually(has_its_first_plant)
    finally:
        outcome = demo.stop_and_find_survivors()
    assert outcome == (0, []), demo.log
    assert not postgres.timescaledb or "plain PostgreSQL" not in demo.log
