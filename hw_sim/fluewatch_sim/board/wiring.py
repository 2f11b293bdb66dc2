"""How the virtual board is soldered, and the steps that pass to it from the rig.

It is written out here, not taken from the firmware, so that a wrong pin map fails.
"""

CONVERTER_BUS = (1, 12, 11, 13)  # its number, SCK, MOSI and MISO
CONVERTER_SELECTS = (4, 5, 6, 7, 43, 44, 19, 20)  # the last four only on a board of 64 inputs
I2C_BUS = (0, 9, 8)
CARD = (14, 15, 2)
UPLINK = (2, 39, 40, 41, 42, 38)
PLANT = (35, 36, 37)
PLANT_SELECT = 21
SERIAL_PORTS = ((1, 17, 18), (2, 47, 48))
LAMPS = (16, 3, 45, 46)
NO_MAINS, DROP_BATTERY = 1, 10
SHUNT_OHMS = 250
BATTERY_SHUNT_OHMS = 0.02
SWITCHES = 16

STEP_MS = 4000


def step_format(inputs: int) -> str:
    """The size of the JSON that follows, the switches, the battery's V and A, each input's V."""
    return f"<HHff{inputs}f"
