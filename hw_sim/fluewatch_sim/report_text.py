"""The acceptance report as plain text."""

from fluewatch_sim.acceptance import (
    ERROR_LIMIT_PERCENT,
    STEADY_RUN_HOURS,
    Report,
)
from fluewatch_sim.dating import DRIFT_LIMIT_PERCENT

_VERDICTS = {True: "pass", False: "FAIL", None: "not tested"}


def _number(value: float | None, otherwise: str = "-") -> str:
    return otherwise if value is None else f"{value:g}"


def report_lines(report: Report) -> list[str]:
    lines = [
        "Acceptance report (T/CAEPI 13-2018, chapter 8)",
        "",
        f"Error of the minute means (5.2.4, 8.2 e; under {ERROR_LIMIT_PERCENT} % of span)",
        "  st   code          minutes  largest, %  faults unflagged",
    ]
    lines += [
        f"  {each.st:<4} {each.code:<12} {each.compared_minutes:>8} "
        f"{_number(each.largest_error_percent):>11} {each.unflagged_minutes:>17}"
        f"  {_VERDICTS[each.passed]}"
        for each in report.channels
    ]
    clock, whole = report.clock, report.completeness
    lines += [
        "",
        f"Clock (5.2.5; drift within {DRIFT_LIMIT_PERCENT} %): {_VERDICTS[clock.passed]}",
        f"  drift {_number(clock.drift_s)} s in {_number(clock.stretch_s)} s; "
        f"largest error {_number(clock.largest_error_s)} s; {clock.steps} steps",
        "",
        f"Completeness (8.1.1): {_VERDICTS[whole.passed]}",
        f"  {whole.delivered} of {whole.minutes} minutes delivered; {whole.without_power} without "
        f"power, {whole.without_a_clock} without a usable clock, {whole.missing} missing",
        f"  {whole.repeated_frames} frames came again, {whole.conflicting_frames} of them changed",
    ]
    if report.recoveries:
        lines += ["", "Longest recovery (5.4.7, 8.2 c)"]
        lines.append("  after         times  to live data, s  to catch up, s")
    lines += [
        f"  {each.cause:<12} {each.times:>6} {_number(each.longest_to_live_data_s, 'NEVER'):>16} "
        f"{_number(each.longest_to_catch_up_s):>15}"
        for each in report.recoveries
    ]
    short = "" if report.is_long_enough else f", on a run shorter than 8.1.1's {STEADY_RUN_HOURS} h"
    return [*lines, "", f"Result: {'pass' if report.passed else 'NOT PASSED'}{short}"]
