"""How far one platform has acknowledged the journal."""

from .journal import Journal
from .lines import read_line, write_line


class Bookmark:
    """Saved to two files in turn, so that a power cut spoils at most the newer.

    An old bookmark only sends some records twice, which changes nothing at the platform.
    """

    def __init__(self, journal: Journal, platform_name: str) -> None:
        self._paths = [f"{journal.directory}/{platform_name}.{slot}k1" for slot in "ab"]
        saved = [[0, 0, 0, 0]]
        for path in self._paths:
            text, _ = read_line(path, 0)
            if text:
                saved.append([int(number) for number in text.split(" ")])
        self._saves, segment, offset, self.dropped_unsent = max(saved)
        self.position = self._saved_position = (segment, offset)
        if self.position > journal.end:
            # The files that it pointed into were deleted, and their numbers will be used again.
            for _ in self._paths:
                self.position = (0, 0)
                self._write()

    def save(self) -> None:
        if self.position != self._saved_position:
            self._write()

    def _write(self) -> None:
        numbers = (self._saves + 1, self.position[0], self.position[1], self.dropped_unsent)
        write_line(self._paths[numbers[0] % 2], " ".join(map(str, numbers)), "wb")
        self._saves, self._saved_position = numbers[0], self.position
