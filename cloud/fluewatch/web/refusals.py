"""Why a request was refused, in the reader's language.

Refusals are raised in English, which is what scripts get. A catalogue entry in the context
"refusal" is a pattern for one, and what stands in its {fields} carries over as it is, so the
place and the values are kept. A refusal that fits no pattern stays in English, whole.
"""

import re
from functools import cache

from fluewatch.reports.language import chinese_refusals
from fluewatch.tables.problems import InvalidInput, Problem

# These fields hold words of ours, so they are looked up in their turn. The others hold the user's.
_OUR_FIELDS = ("cause", "role", "own_role", "state", "step")
_LONGEST_MATCHED = 400  # a refusal can quote a user's text, which must not make matching slow
_FIELD = re.compile(r"{(\w+)}")
_WITH_VALUE = re.compile(r"(.+?) \(found (.+)\)")


@cache
def _patterns() -> list[tuple[re.Pattern[str], str]]:
    """Those with the most fixed text come first, so that the narrowest one decides."""
    patterns = []
    for english in sorted(chinese_refusals(), key=lambda text: -len(_FIELD.sub("", text))):
        pieces = enumerate(_FIELD.split(english))
        pattern = "".join(f"(?P<{each}>.+?)" if at % 2 else re.escape(each) for at, each in pieces)
        patterns.append((re.compile(pattern), chinese_refusals()[english]))
    return patterns


def worded_refusal(message: str, language: str) -> str:
    if language != "zh" or len(message) > _LONGEST_MATCHED:
        return message
    if with_value := _WITH_VALUE.fullmatch(message):
        cause, value = with_value.groups()
        if (chinese := _in_chinese(cause)) != cause:
            return f"{chinese}（实为 {value}）"
    return _in_chinese(message)


def worded_input(error: InvalidInput, language: str) -> InvalidInput:
    return InvalidInput(
        Problem(key, worded_refusal(message, language)) for key, message in error.problems
    )


def _in_chinese(message: str) -> str:
    for pattern, chinese in _patterns():
        if found := pattern.fullmatch(message):
            fields = found.groupdict()
            ours = {name: _in_chinese(fields[name]) for name in _OUR_FIELDS if name in fields}
            return chinese.format_map(fields | ours)
    return message
