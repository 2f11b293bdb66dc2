"""Text as editors and spreadsheets save it."""

import codecs


class UnreadableFile(ValueError):
    """The message names the cause and the place."""


def utf16_encoding(head: bytes) -> str | None:
    """The codec to use if a file that begins so is UTF-16, with or without its mark."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[:200:2], head[1:200:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def decode_text(data: bytes) -> str:
    """UTF-8 or UTF-16, or else GB18030, which Chinese Windows calls ANSI."""
    utf16 = utf16_encoding(data)
    failed_at = 0
    for encoding in [utf16] if utf16 else ["utf-8", "gb18030"]:
        try:
            return data.decode(encoding).removeprefix("\ufeff")
        except UnicodeDecodeError as error:
            failed_at = max(failed_at, error.start)
    line = data.count(b"\n", 0, failed_at) + 1
    raise UnreadableFile(f"line {line} is not text in UTF-8, UTF-16 or GB18030; save it as UTF-8")
