"""The analogue inputs: a shunt on each loop, and converters that share one SPI bus."""

from machine import SPI, Pin

from ..core.channels import Channel
from ..core.settings import ConfigError, Settings
from .ads8688 import ADS8688, INPUTS

_SPI_HZ = 1_000_000  # the chip takes 17 MHz; this leaves room for an isolator
_HIGHEST_PIN = 255


class AnalogueInputs:
    def __init__(self, board: object, channels: list[Channel]) -> None:
        """`board` is that section of the configuration. Raises ConfigError."""
        settings = Settings(board, "board", "spi sck mosi miso shunt_ohms converters")
        # Above 480 ohms, a shorted loop would no longer read as 21 mA.
        self._ma_per_volt = 1000 / settings.number("shunt_ohms", 50, 480, 250)
        pins = [
            converter.whole("chip_select", 0, _HIGHEST_PIN)
            for converter in settings.each("converters", 8, "chip_select")
        ]
        settings.require(len(set(pins)) == len(pins), "converters", "should not share a pin")
        for index, channel in enumerate(channels):
            if channel.input > INPUTS * len(pins):
                raise ConfigError(f"channels[{index}].input: the board has {INPUTS * len(pins)}")

        # All go high before the first frame, or two chips would answer it.
        chip_selects = [Pin(pin, Pin.OUT, value=1) for pin in pins]
        sck, mosi, miso = (Pin(settings.whole(k, 0, _HIGHEST_PIN)) for k in ("sck", "mosi", "miso"))
        spi = SPI(settings.whole("spi", 0, 9), _SPI_HZ, phase=1, sck=sck, mosi=mosi, miso=miso)
        self._channels = len(channels)
        self._converters = []
        for number, chip_select in enumerate(chip_selects):
            wired = [i for i, each in enumerate(channels) if (each.input - 1) // INPUTS == number]
            if wired:
                inputs = [(channels[index].input - 1) % INPUTS for index in wired]
                self._converters.append((ADS8688(spi, chip_select, inputs), wired))

    def scan_ma(self) -> list[float | None]:
        """In the order of the channels. Those of a converter that failed are None."""
        currents_ma: list[float | None] = [None] * self._channels
        for converter, wired in self._converters:
            for index, volts in zip(wired, converter.scan_volts() or ()):
                currents_ma[index] = volts * self._ma_per_volt
        return currents_ma
