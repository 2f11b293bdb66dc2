"""A signal names a parameter of a station, and the unit in which it is sent."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from fluewatch.plant.fields import Model, Positive, WireText

# Judging works in MW, t/h and m3/h. Any other unit is already the one that it works in.
_TO_WORKING_UNIT = {"kW": 1e-3, "kg/h": 1e-3, "m3/s": 3600.0, "Nm3/s": 3600.0}


class Signal(Model):
    code: WireText
    station: WireText | None = None  # the site's first station when left out
    st: WireText | None = None  # any system code when left out
    unit: str
    rated: Positive | None = None  # in `unit`

    @model_validator(mode="before")
    @classmethod
    def _from_bare_code(cls, written: object) -> object:
        if isinstance(written, str):
            return {"code": written}
        if not isinstance(written, dict):
            raise ValueError('should be a code in quotes, or a table such as { code = "a21026" }')
        return written

    @property
    def scale(self) -> float:
        """The factor from the unit that is sent to the unit that judging works in."""
        return _TO_WORKING_UNIT.get(self.unit, 1.0)


class Concentration(Signal):
    unit: Literal["mg/m3", "mg/Nm3"] = "mg/m3"


class Oxygen(Signal):
    unit: Literal["%"] = "%"


class GasFlow(Signal):
    unit: Literal["m3/s", "m3/h", "Nm3/s", "Nm3/h"] = "m3/s"


class Load(Signal):
    unit: Literal["MW", "kW"] = "MW"


class FuelFlow(Signal):
    unit: Literal["t/h", "kg/h"] = "t/h"


class Acidity(Signal):
    unit: Literal["pH"] = "pH"


class MotorCurrent(Signal):
    unit: Literal["A"] = "A"
    rated: Annotated[float, Field(gt=0)]
