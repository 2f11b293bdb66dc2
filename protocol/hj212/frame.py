"""What decoding gives: a frame, or an error with a name."""

from .values import is_digits
from .vocabulary import ACK_BIT, EDITIONS, REPLIES


class FrameError(ValueError):
    """Bytes that are not a usable frame. The message never quotes a password.

    `kind` is bad-start, truncated, too-long, bad-checksum, bad-header or bad-data.
    `offset` is where the frame began in its stream, in bytes.
    """

    def __init__(self, kind: str, detail: str) -> None:
        super().__init__(kind + ": " + detail)
        self.kind = kind
        self.offset = 0


class Frame:
    """One checked frame. A header field that is absent or empty is None."""

    def __init__(
        self,
        raw: bytes,
        data_area: bytes,
        header: dict[str, str],
        fields: list[tuple[str, str]],
        readings: dict[str, dict[str, float | str | None]],
        data_time: str | None,
        deviations: list[str],
    ) -> None:
        self.raw = raw
        self.offset = 0
        self.data_area = data_area  # the bytes between "CP=&&" and "&&"
        self.header = header
        self.fields = fields  # the data area's (name, text) pairs, in the order sent
        self.readings = readings  # by code, then by suffix
        self.data_time = data_time  # YYYYMMDDhhmmss; None unless it is a real date and time
        self.st = header["ST"]
        self.cn = header["CN"]
        self.mn = header.get("MN") or None
        self.pw = header.get("PW") or None
        self.qn = header.get("QN") or self.field("QN") or None  # 2005 replies carry it in CP

        flag = header.get("Flag", "")
        self.flag = int(flag) if is_digits(flag) else None
        self.edition = EDITIONS[min((self.flag or 0) >> 2, 2)]
        # Some hosts set the bit on a reply; answering that would never end.
        self.wants_reply = bool((self.flag or 0) & ACK_BIT) and self.cn not in REPLIES
        self._deviations = deviations
        self._surveyed = False

    def value(self, code: str, suffix: str) -> float | str | None:
        """A number, or text for suffixes such as Flag. None if absent or not a number."""
        reading = self.readings.get(code)
        return reading.get(suffix) if reading else None

    def field(self, name: str) -> str | None:
        """The text of the first data-area field of this name, such as "SystemTime"."""
        for key, text in self.fields:
            if key == name:
                return text
        return None

    @property
    def deviations(self) -> list[str]:
        """The sorted names of the ways in which the frame departs from the standard."""
        if not self._surveyed:  # on demand: a gateway that reads replies never asks
            from .deviations import survey

            self._deviations = sorted(set(self._deviations + survey(self)))
            self._surveyed = True
        return self._deviations

    def __repr__(self) -> str:
        return f"<Frame MN={self.mn} ST={self.st} CN={self.cn} DataTime={self.data_time}>"
