"""A frame's readings as two arrays under a layout, which a station repeats from frame to frame."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .frame import Flat


def flatten(readings: dict[str, dict[str, float | str | None]]) -> "Flat":
    """An unreadable number is None. On CPython, codes keep the order of their first mention."""
    names: tuple[list[str], ...] = ([], [], [], [])
    numbers: list[float | None] = []
    texts: list[str] = []
    for code, reading in readings.items():
        for suffix, value in reading.items():
            at = 0
            if isinstance(value, str):
                at = 2
                texts.append(value)
            else:
                numbers.append(value)
            names[at].append(code)
            names[at + 1].append(suffix)
    return tuple(tuple(each) for each in names), numbers, texts
