"""A minute or an hour of every channel, and its text in the journal."""

MINUTE = "2051"
HOUR = "2061"


class Record:
    """One line holds all system codes, so that a power cut cannot keep half a minute.

    Its text is "CN DataTime ST:items ST:items", with the items as HJ 212 writes them.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.cn = text[:4]
        self.data_time = text[5:19]

    def items_by_st(self) -> list[tuple[str, list[list[tuple[str, str]]]]]:
        groups = []
        for group in self.text.split(" ")[2:]:
            st, items = group.split(":", 1)
            groups.append((st, [_fields(item) for item in items.split(";")]))
        return groups


def make_record(cn: str, data_time: str, items: list[tuple[str, list[tuple[str, str]]]]) -> Record:
    """`items` holds the system code and the fields of each channel."""
    texts_by_st: dict[str, list[str]] = {}
    for st, fields in items:
        texts_by_st.setdefault(st, []).append(",".join(name + "=" + text for name, text in fields))
    groups = [st + ":" + ";".join(texts_by_st[st]) for st in sorted(texts_by_st)]
    return Record(" ".join([cn, data_time] + groups))


def _fields(item: str) -> list[tuple[str, str]]:
    pairs = [field.split("=") for field in item.split(",")]
    return [(name, text) for name, text in pairs]
