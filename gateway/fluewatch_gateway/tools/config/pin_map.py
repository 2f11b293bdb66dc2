"""Which pin goes where. The `board` table of a configuration overrides any of it."""

from typing import Any

from fluewatch_gateway.tools.config.settings import Settings

# The reference board: an ESP32-S3-WROOM-1-N8R2, whose quad PSRAM leaves pins 35 to 37 free.
REFERENCE: "dict[str, Any]" = {
    "converter_bus": 1,
    "converter_pins": [12, 11, 13],  # SCK, MOSI, MISO
    "converter_selects": [4, 5, 6, 7],  # eight inputs each
    "shunt_ohms": 250,
    "i2c_bus": 0,
    "i2c_pins": [9, 8],  # SCL, SDA
    "card_pins": [14, 15, 2],  # CLK, CMD, D0
    "uplink_bus": 2,
    "uplink_pins": [39, 40, 41, 42, 38],  # SCK, MOSI, MISO, CS, INT
    "plant_pins": [35, 36, 37, 21],  # SCK, MOSI, MISO, CS
    "serial_buses": [1, 2],
    "serial_pins": [17, 18, 47, 48],  # TX and RX of each
    "lamp_pins": [16, 3, 45, 46],  # power, run, fault, alarm
    "power_pins": [1, 10],  # in: low while there is mains; out: high drops the battery
    "battery_shunt_ohms": 0.02,
}


def read_pin_map(top: Settings) -> "dict[str, Any]":
    """Raises ConfigError."""
    board = top.table("board", " ".join(REFERENCE))
    pin_map = dict(REFERENCE)
    # Above 480 ohms, a shorted loop would no longer read as 21 mA.
    pin_map["shunt_ohms"] = board.number("shunt_ohms", 50, 480, REFERENCE["shunt_ohms"])
    users: dict[int, str] = {}
    for key in sorted(REFERENCE, key=board.has):  # so that a clash is laid on the user's key
        usual = REFERENCE[key]
        if key == "battery_shunt_ohms":
            pin_map[key] = board.number(key, 0.001, 1, usual)
        elif key.endswith("_bus"):
            pin_map[key] = board.whole(key, 0, 9, usual)
        elif isinstance(usual, list) and board.has(key):
            pin_map[key] = board.numbers(key, None if key == "converter_selects" else len(usual))
            are_whole = all(type(each) is int and 0 <= each < 256 for each in pin_map[key])
            board.require(are_whole, key, "should be whole numbers from 0 to 255")
            board.require(len(pin_map[key]) <= 8, key, "should be 8 pins at most")
        for pin in pin_map[key] if key.endswith("_pins") or key == "converter_selects" else ():
            board.require(pin not in users, key, f"pin {pin} is already in {users.get(pin)}")
            users[pin] = key
    return pin_map
