"""Keeps the samples of the minute that is still open, so that a restart does not cost it."""

from pathlib import Path

from fluewatch_gateway.core.figures import Layout
from fluewatch_gateway.linux.files import read_state, write_state

Sample = tuple[int, list[float | None], list[int]]  # its time, values and flags


class OpenMinute:
    def __init__(self, path: Path, layout: Layout) -> None:
        self._path = path
        self._samples: list[Sample] = []
        # Samples are numbered by series, so they mean something only under the same layout.
        self._series = [f"{each.st},{each.code}" for each in layout.channels]
        self._series += [f"{each.code},{each.channel}" for each in layout.facilities]
        self._series += [f"corrected,{index}" for index in layout.pollutants]

    def recall(self) -> list[Sample]:
        """Raises OSError."""
        state = read_state(self._path)
        if state.get("series") == self._series:
            self._samples = [(time_s, values, flags) for time_s, values, flags in state["samples"]]
        return list(self._samples)

    def add(self, time_s: int, values: list[float | None], flags: bytearray) -> None:
        """Call once the minute before is in the journal. Raises OSError."""
        self._samples = [each for each in self._samples if each[0] // 60 == time_s // 60]
        self._samples.append((time_s, list(values), list(flags)))
        write_state(self._path, {"series": self._series, "samples": self._samples})
