"""The card's files, cut and damaged at every byte, on both interpreters."""

import zlib

import pytest

TEXTS = [f"2051 2026030110{minute:02d}00 31:x-Avg={minute},x-Flag=N" for minute in range(4)]

OPEN = """
from fluewatch_gateway.core.bookmark import Bookmark
from fluewatch_gateway.core.journal import Journal
from fluewatch_gateway.core.records import Record

def texts(journal, position=(0, 0)):
    return [record.text for record in journal.records(position, journal.end)]
"""
REOPEN_AND_APPEND = """
result = []
for directory in given:
    Journal(directory).append(Record("2051 20260301110000 31:x-Flag=D"))
    result.append(texts(Journal(directory)))
"""


def line(text):
    """Format 1, as docs/gateway.md gives it."""
    return b"$%08x %s\n" % (zlib.crc32(text.encode()), text.encode())


LINES = [line(text) for text in TEXTS]
WHOLE = b"".join(LINES)


@pytest.fixture
def cards(tmp_path):
    def cards(*contents):
        for number, files in enumerate(contents):
            (tmp_path / str(number)).mkdir()
            for name, content in files.items():
                (tmp_path / str(number) / name).write_bytes(content)
        return [str(tmp_path / str(number)) for number in range(len(contents))]

    return cards


def test_the_files_are_in_the_documented_format(run_on_either, tmp_path):
    script = """
journal = Journal(given[0], 100)
for text in given[1]:
    journal.append(Record(text))
bookmark = Bookmark(journal, "main")
bookmark.position = journal.read((0, 0))[1]
bookmark.save()
result = texts(journal, bookmark.position)
"""
    assert run_on_either(OPEN + script, [str(tmp_path), TEXTS]) == TEXTS[1:]
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "00000001.fw1": LINES[0] + LINES[1],
        "00000002.fw1": LINES[2] + LINES[3],
        "main.bk1": line(f"1 1 {len(LINES[0])} 0"),
    }


@pytest.mark.parametrize("filler", [b"", b"\x00" * 512, b"\xff" * 512], ids=["cut", "00", "ff"])
def test_a_power_cut_at_any_byte_keeps_every_whole_record(run_on_either, cards, filler):
    directories = cards(*({"00000001.fw1": WHOLE[:at] + filler} for at in range(len(WHOLE) + 1)))
    for at, found in enumerate(run_on_either(OPEN + REOPEN_AND_APPEND, directories)):
        assert found == [*TEXTS[: at // len(LINES[0])], "2051 20260301110000 31:x-Flag=D"]


@pytest.mark.parametrize("mask", [0x01, 0x80])
def test_a_flipped_bit_costs_only_its_own_record(run_on_either, cards, mask):
    damaged = (WHOLE[:at] + bytes([WHOLE[at] ^ mask]) + WHOLE[at + 1 :] for at in range(len(WHOLE)))
    directories = cards(*({"00000001.fw1": content} for content in damaged))
    for at, found in enumerate(run_on_either(OPEN + REOPEN_AND_APPEND, directories)):
        assert found[:-1] == [text for n, text in enumerate(TEXTS) if n != at // len(LINES[0])]


def test_a_bookmark_may_repeat_records_but_never_skips_one(run_on_either, cards):
    older, newer = line(f"1 1 {len(LINES[0])} 0"), line(f"2 1 {3 * len(LINES[0])} 0")
    journal = {"00000001.fw1": WHOLE, "main.bk1": older}
    directories = cards(
        journal | {"main.ak1": newer},
        journal | {"main.ak1": line("2 9 0 0")},  # the journal was deleted and begun again
        *(journal | {"main.ak1": newer[:at]} for at in range(len(newer))),
    )
    script = "result = [texts(j, Bookmark(j, 'main').position) for j in map(Journal, given)]"
    assert run_on_either(OPEN + script, directories) == [TEXTS[3:], TEXTS] + [TEXTS[1:]] * len(
        newer
    )


def test_missing_empty_and_foreign_files_are_passed_over(run_on_either, cards):
    files = {"00000003.fw1": LINES[0], "00000004.fw1": b"", "00000090.fw1": LINES[1], "a.txt": b"x"}
    assert run_on_either(OPEN + REOPEN_AND_APPEND, cards(files))[0][:-1] == TEXTS[:2]
