"""Names as people type them."""

import re
import unicodedata
from functools import lru_cache

_INVISIBLE = re.compile("[\x00\u00ad\u200b\u200c\u2060\ufeff]")
# A sign or a point inside a number is part of the name: "≥6m" is not "<6m", nor "4.3" "43".
_NOT_OF_THE_NAME = re.compile(r"(?<![0-9])\.|\.(?![0-9])|[^\w.<>≤≥%°]|_")


def plain(text: str) -> str:
    """Full-width letters, digits and signs become ASCII, and the ends lose their spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    return _INVISIBLE.sub("", text).strip()


@lru_cache(maxsize=8192)
def name_key(text: str) -> str:
    """Equal for names that differ only in case, width, spaces or punctuation."""
    return _NOT_OF_THE_NAME.sub("", plain(text).casefold().replace("<=", "≤").replace(">=", "≥"))


def unit_key(text: str) -> str:
    """Equal for spellings such as "M³ / h" and "m3/h"."""
    return re.sub(r"[\s^·*]", "", plain(text).casefold()).strip("()[]【】")
