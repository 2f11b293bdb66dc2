"""The drivers that ship, over the virtual board's chips."""

import pytest

from tests.support.on_micropython import run_on_micropython

BOARD = """
from fluewatch_sim.board import machine
sys.modules["machine"] = machine
from fluewatch_gateway.board.clock import Clock
from fluewatch_gateway.board.inputs import AnalogueInputs
from fluewatch_gateway.core.channels import Channel

board = machine.board

def wire(*numbers, sck=12):
    chips = [{"chip_select": 1}, {"chip_select": 2}]
    settings = {"spi": 1, "sck": sck, "mosi": 11, "miso": 13, "converters": chips}
    return AnalogueInputs(settings, [Channel(number, "31", "x", 0, 1) for number in numbers])
"""
STEP_MA = 10.24 / 65536 / 250 * 1000


def test_each_channel_reads_its_own_input_to_half_a_step():
    script = """
for index in range(16):
    board.set_current_ma(index, 4 + 1.2345 * index)
result = wire(*given).scan_ma()
"""
    numbers = [16, 3, 9, 1, 8, 10, 2]
    expected = [4 + 1.2345 * (number - 1) for number in numbers]
    assert run_on_micropython(BOARD + script, numbers) == pytest.approx(expected, abs=STEP_MA / 2)


def test_a_chip_that_reset_or_died_gives_no_reading_and_then_recovers():
    script = """
board.set_current_ma(0, 12)
board.set_current_ma(8, 8)
inputs, chip = wire(1, 9), board.converters[1]
chip.power_on_reset()
result = [inputs.scan_ma(), inputs.scan_ma()]
chip.is_powered = False
result.append(inputs.scan_ma())
chip.is_powered = True
result += [inputs.scan_ma(), wire(1, 9, sck=14).scan_ma()]
"""
    expected = [[None, 8], [12, 8], [None, 8], [12, 8], [None, None]]
    assert run_on_micropython(BOARD + script) == [pytest.approx(each) for each in expected]


def test_a_clock_that_was_never_set_gives_no_time():
    script = """
result = [Clock().now_s()]
board.clock = (2026, 3, 1, 10, 0, 5)
result.append(Clock().now_s())
"""
    assert run_on_micropython(BOARD + script) == [None, 9556 * 86400 + 10 * 3600 + 5]
