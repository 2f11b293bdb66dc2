"""An outlet's hour as it is stored, for one pollutant."""

from typing import Literal, NamedTuple

from fluewatch.judge.reasons import Reason

MeanSource = Literal["hour-record", "minutes", "manual", "enforcement"]


class PollutantHour(NamedTuple):
    """Concentrations are in mg/m3 of dry gas at standard state."""

    valid: bool  # the analyser's mean is
    measured: float | None
    merged: float | None  # with the bypass's gas, where the analyser is in the clean duct
    corrected: float | None
    limit: float | None
    exceeds: bool | None
    relief: bool  # over the limit, but excused
    mass_kg: float | None
    bypass_kg: float | None  # of that mass
    least_kg: float | None  # what the valid minutes prove of an hour that has no mass
    manual_kg: (
        float | None
    )  # by a manual result that waits; it counts unless substitution is higher
    untreated_kg: float | None  # from the coal, for a quarter whose monitoring is set aside
    method: Literal["measured", "manual", "none"]  # of the mass
    source: MeanSource | None
    valid_minutes: int
    minute_mean: float | None
    record_mean: float | None  # the station's own figures: its hour record,
    reported_corrected: float | None  # its ZsAvg
    reported_kg: float | None  # and its Cou
    o2_percent: float | None
    flow_m3_per_h: float | None
    stopped: bool
    due: bool  # it counts towards the capture and transmission rates
    captured: bool  # the analysers gave all that its mass needs
    received: bool  # enough arrived, valid or not
    on_time: bool  # valid by what first arrived
    reasons: list[Reason]
