"""Numbers and times as HJ 212 writes them."""

DIGITS = "0123456789"
_DAYS_BEFORE_MONTH = (0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365)
_LARGEST = 1e30  # far above any format, and within single precision


def is_digits(text: str) -> bool:
    """Unlike str.isdigit, only for ASCII digits."""
    return text != "" and not text.strip(DIGITS)


def parse_number(text: str) -> float | None:
    """Decimal text as a number. float() alone would also take nan, inf, 1_0 and wide digits."""
    mantissa, marker, exponent = text.lower().partition("e")
    if not is_digits(_unsigned(mantissa).replace(".", "", 1)):
        return None
    if marker and not (is_digits(_unsigned(exponent)) and len(exponent) <= 4):
        return None
    number = float(text)
    return number if -_LARGEST < number < _LARGEST else None


def _unsigned(text: str) -> str:
    return text[1:] if text[:1] in ("+", "-") else text


def _days_before(year: int, month: int) -> int:
    """Days from 2000-01-01 to the first of the month; month 13 is the next January."""
    years = year if month > 2 else year - 1
    leap_days = years // 4 - years // 100 + years // 400 - 484
    return (year - 2000) * 365 + leap_days + _DAYS_BEFORE_MONTH[month - 1]


def parse_time(text: str) -> int | None:
    """YYYYMMDDhhmmss as seconds from 2000-01-01 on the same clock; None if there is no such time.

    The arithmetic is our own because the epoch of `time` differs between MicroPython ports.
    """
    if len(text) != 14 or not is_digits(text):
        return None
    year = int(text[:4])
    month, day, hour, minute, second = (int(text[at : at + 2]) for at in range(4, 14, 2))
    if not (year >= 1 and 1 <= month <= 12 and hour < 24 and minute < 60 and second < 60):
        return None
    days = _days_before(year, month) + day - 1
    if day < 1 or days >= _days_before(year, month + 1):
        return None
    return ((days * 24 + hour) * 60 + minute) * 60 + second


def format_time(time_s: int) -> str:
    """The inverse of parse_time."""
    days, second_of_day = divmod(time_s, 86400)
    year = 2001 + days * 400 // 146097
    while _days_before(year, 1) > days:
        year -= 1
    month = 12
    while _days_before(year, month) > days:
        month -= 1
    day = days - _days_before(year, month) + 1
    minute_of_day, second = divmod(second_of_day, 60)
    hour, minute = divmod(minute_of_day, 60)
    return f"{year:04d}{month:02d}{day:02d}{hour:02d}{minute:02d}{second:02d}"
