"""What the rig and the virtual board agree on: the wiring, and the steps that pass between them."""

SPI_BUS = 1
SCK_PIN, MOSI_PIN, MISO_PIN = 12, 11, 13
CHIP_SELECT_PINS = (1, 2, 3, 4, 5, 6, 7, 8)
INPUTS_A_CHIP = 8
SHUNT_OHMS = 250


def step_format(inputs: int) -> str:
    """For `struct`: the clock, from its year to its second, and each loop's current in mA.

    The year 0 ends the run.
    """
    return f"<H5B{inputs}f"
