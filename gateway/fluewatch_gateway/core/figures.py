"""Works out the rows of each kind of record, as HJ 212-2017 Appendix D defines their figures."""

from .flags import FAULT, LAST_VALID, LETTERS, NORMAL, OVER_RANGE
from .records import AVG, CODE, COU, DAY, FLAG, HOUR, MAX, MIN, ST, ZS_AVG, ZS_MAX, ZS_MIN
from .tally import Tally

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .config import Config
    from .stacks import Stack

PERIODS_S = (60, 3600, 86400)  # by lane
_LEAST_VALID = (12, 45, 20)  # samples in a minute, minutes in an hour, hours in a day


def number_text(value: float | None, decimals: int) -> str:
    return "" if value is None else "%.*f" % (decimals, value)  # noqa: UP031


def _total_text(total: float | None) -> str:
    """To the seven digits that single precision has."""
    return "" if total is None else number_text(total, min(max(7 - len(str(int(total))), 0), 6))


class Layout:
    """Numbers the series: the channels, then the facilities, then the corrected pollutants."""

    def __init__(self, config: "Config") -> None:
        self.channels = config.channels
        self.facilities = config.facilities
        self.flows = [stack.flow for stack in config.stacks]
        self.size = len(self.channels) + len(self.facilities)
        self.pollutants: dict[int, tuple[Stack, int]] = {}  # its stack and corrected series
        for stack in config.stacks:
            for index in stack.pollutants:
                self.pollutants[index] = (stack, self.size)
                self.size += 1

    def derive(self, values: list[float | None], flags: bytearray) -> None:
        """Fills in the series that follow the channels of one scan."""
        for series, facility in enumerate(self.facilities, len(self.channels)):
            value, flag = values[facility.channel], flags[facility.channel]
            if value is None or flag > LAST_VALID:
                values[series], flags[series] = None, flag
            else:
                values[series], flags[series] = float(value > facility.running_above), NORMAL
        for index, (stack, series) in self.pollutants.items():
            value = values[index]
            o2 = None if stack.o2 is None or flags[stack.o2] > LAST_VALID else values[stack.o2]
            is_valid = flags[index] <= LAST_VALID
            values[series] = stack.corrected(value, o2) if value is not None and is_valid else None
            flags[series] = FAULT if values[series] is None else NORMAL

    def name(self, series: int) -> tuple[str, str]:
        """The ST and the code of a channel or a facility."""
        if series < len(self.channels):
            return self.channels[series].st, self.channels[series].code
        facility = self.facilities[series - len(self.channels)]
        return self.channels[facility.channel].st, facility.code

    def realtime_lines(self, values: list[float | None], flags: bytearray) -> "Iterator[str]":
        for series in range(len(self.channels) + len(self.facilities)):
            channel = self.channels[series] if series < len(self.channels) else None
            decimals = channel.decimals if channel else 0
            text, flag = number_text(values[series], decimals), flags[series]
            if text and channel and channel.marks:
                is_listed = flag != OVER_RANGE and abs(float(text) - round(float(text))) < 0.01
                text, flag = (channel.marks[round(float(text))], flag) if is_listed else ("", FAULT)
            line = "{},{},{},".format(*self.name(series) + (LETTERS[flag],)) + text
            if series in self.pollutants:
                line += ",,,," + number_text(values[self.pollutants[series][1]], decimals)
            yield line.rstrip(",")


class Period:
    """A minute that takes scans, or an hour or a day that takes the rows of shorter periods."""

    def __init__(self, layout: Layout, lane: int, start_s: int) -> None:
        self.start_s = start_s
        self.length_s = PERIODS_S[lane]
        self.least_valid = _LEAST_VALID[lane]
        self._layout = layout
        self._lane = lane
        self._tally = Tally(layout.size)
        self._totals: dict[int, float] = {}
        self._series_by_name: dict[str, int] = {}
        self._last_row_s = [-1] * layout.size if lane >= HOUR else []

    def add_scan(self, values: list[float | None], flags: bytearray) -> None:
        add = self._tally.add
        for series, value in enumerate(values):
            if value is None:
                add(series, flags[series], None)
            else:
                add(series, flags[series], value, value, value)

    def add_row(self, time_s: int, cells: list[str]) -> None:
        layout = self._layout
        if not self._series_by_name:
            named = range(len(layout.channels) + len(layout.facilities))
            self._series_by_name = {",".join(layout.name(each)): each for each in named}
        series = self._series_by_name.get(cells[ST] + "," + cells[CODE])
        # A record whose first writing failed half-way stands in the journal twice.
        if series is None or self._last_row_s[series] == time_s:
            return
        self._last_row_s[series] = time_s
        self._add_cells(series, LETTERS.index(cells[FLAG]), cells[AVG], cells[MIN], cells[MAX])
        if cells[ZS_AVG] and series in layout.pollutants:
            corrected = layout.pollutants[series][1]
            self._add_cells(corrected, NORMAL, cells[ZS_AVG], cells[ZS_MIN], cells[ZS_MAX])
        if cells[COU]:
            self._totals[series] = self._totals.get(series, 0) + float(cells[COU])

    def _add_cells(self, series: int, flag: int, mean: str, lowest: str, highest: str) -> None:
        if mean:
            self._tally.add(
                series, flag, float(mean), float(lowest or mean), float(highest or mean)
            )
        else:
            self._tally.add(series, flag, None)

    def lines(self) -> "Iterator[str]":
        layout = self._layout
        for series in range(len(layout.channels) + len(layout.facilities)):
            if series < len(layout.channels) and layout.channels[series].marks:
                continue  # marks have no mean
            mean, flag = self._tally.result(series, self.least_valid)
            cells = list(layout.name(series)) + [LETTERS[flag]]
            if series < len(layout.channels):
                decimals = layout.channels[series].decimals
                cells += self._three_cells(series, mean, decimals)
                cells.append(_total_text(self._total(series)))
                if series in layout.pollutants:
                    corrected = layout.pollutants[series][1]
                    cells += self._three_cells(corrected, self._corrected_mean(series), decimals)
            else:
                running_s = self._totals.get(series)
                if self._lane < HOUR and mean is not None:
                    running_s = 60 * mean
                cells += [number_text(mean, 4), "", "", number_text(running_s, 1)]
            yield ",".join(cells).rstrip(",")

    def _three_cells(self, series: int, mean: float | None, decimals: int) -> list[str]:
        if mean is None:
            return ["", "", ""]
        figures = (mean, self._tally.lowest[series], self._tally.highest[series])
        return [number_text(each, decimals) for each in figures]

    def _valid_mean(self, series: int | None) -> float | None:
        if series is None:
            return None
        mean, flag = self._tally.result(series, self.least_valid)
        return mean if flag <= LAST_VALID else None

    def _corrected_mean(self, series: int) -> float | None:
        """A minute and an hour are corrected from their means; a day is the mean of its hours."""
        stack, corrected = self._layout.pollutants[series]
        if self._lane == DAY:
            return self._valid_mean(corrected)
        mean = self._valid_mean(series)
        if mean is None or self._tally.result(corrected, 1)[0] is None:
            return None
        return stack.corrected(mean, self._valid_mean(stack.o2))

    def _total(self, series: int) -> float | None:
        """In m3 for a flow and kg for a pollutant. A day sums its valid hours, however few."""
        if self._lane == DAY:
            return self._totals.get(series)
        if series in self._layout.flows:
            per_m3, flow = 1.0, self._valid_mean(series)
        elif series in self._layout.pollutants:
            mean = self._valid_mean(series)
            if mean is None:
                return None
            per_m3, flow = mean * 1e-6, self._valid_mean(self._layout.pollutants[series][0].flow)
        else:
            return None
        return None if flow is None else per_m3 * flow * self.length_s
