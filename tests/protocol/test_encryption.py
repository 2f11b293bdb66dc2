import json

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import hj212
from fluewatch.cli import main
from hj212 import sm4
from hj212.fast import sm4 as openssl_sm4
from tests.support.on_micropython import run_bundled
from tests.support.reference import MN, shared, upload

KEY, OTHER_KEY = "aB3dE5gH7jK9mN1p", "Zy8xW6vU4tS2rQ0p"
PLAIN = upload("DataTime=20260301100000;a21026-Avg=21.5,a21026-Flag=N", flag=9)

EVERY_VECTOR = """
from hj212.decoding import decode
from hj212.encryption import encrypt
from hj212.stream import StreamDecoder

result = []
for vector in given:
    wire, key = bytes.fromhex(vector["wire_frame_hex"]), vector["key_ascii"]
    keys = {"010000A8900016F000169DC0": ["0000000000000161", key]}.get
    decoder, streamed = StreamDecoder(keys), []
    for byte in wire * 2:
        streamed += decoder.feed(bytes([byte])) + decoder.quiet()
    frame = decode(wire, keys)
    result.append([
        encrypt(vector["plain_frame"].encode(), key).hex().upper(),
        frame.raw.decode(),
        frame.key,
        [each.data_area == frame.data_area for each in streamed],
    ])
"""


@pytest.fixture(scope="module")
def vectors():
    return json.loads(shared("hj212/sm4-vectors.json").read_text("utf-8"))


def expected(vectors):
    return [
        [
            v["wire_frame_hex"],
            v["plain_frame"],
            v["key_ascii"] if v["cipher_hex"] else None,
            [True, True],
        ]
        for v in vectors["vectors"]
    ]


def encrypted(plain, key=KEY):
    start = plain.index(b"CP=&&") + 5
    end = start + (len(plain) - 8 - start) // 16 * 16
    return plain[:start] + openssl_sm4.crypt(key.encode(), plain[start:end], False) + plain[end:]


def test_every_vector_is_written_and_read(run_on_either, vectors):
    assert run_on_either(EVERY_VECTOR, vectors["vectors"]) == expected(vectors)


def test_the_firmware_as_it_ships_does_the_same(vectors):
    assert run_bundled(EVERY_VECTOR, vectors["vectors"]) == expected(vectors)


def test_the_block_of_the_national_standard(run_on_either, vectors):
    block = vectors["block_vector"]
    script = (
        "from hj212.sm4 import crypt\nkey, plain = map(bytes.fromhex, given)\n"
        "result = crypt(key, plain, False).hex().upper()"
    )
    assert run_on_either(script, [block["key_hex"], block["plain_hex"]]) == block["cipher_hex"]


def test_a_wrong_key_whose_checksum_matches_is_refused(run_on_either, vectors):
    wrong = vectors["wrong_key"]
    vector = next(each for each in vectors["vectors"] if each["name"] == wrong["vector"])
    script = """
import hj212
try:
    hj212.decode(bytes.fromhex(given[0]), lambda mn: [given[1]])
except hj212.FrameError as error:
    result = [error.kind, error.mn]
"""
    assert run_on_either(script, [vector["wire_frame_hex"], wrong["key_ascii"]]) == ["bad-key", MN]


@settings(max_examples=30)
@given(st.binary(min_size=16, max_size=16), st.binary(min_size=48, max_size=48), st.booleans())
def test_our_cipher_agrees_with_openssl(key, blocks, decrypts):
    assert sm4.crypt(key, blocks, decrypts) == openssl_sm4.crypt(key, blocks, decrypts)


def test_cipher_text_under_an_unknown_key_never_gives_a_frame():
    """In about 8 of these the checksum fits the cipher text, and in 8 more the wrong decryption."""
    for number in range(2000):
        with pytest.raises(hj212.FrameError):
            hj212.decode(encrypted(PLAIN, f"{number:016d}"), lambda mn: [KEY])


def test_a_frame_with_no_key_is_refused_whole_and_the_next_is_read(vectors):
    wires = [bytes.fromhex(v["wire_frame_hex"]) for v in vectors["vectors"] if v["cipher_hex"]]
    *errors, last = hj212.StreamDecoder(lambda mn: []).feed(b"".join(wires) + PLAIN)
    assert [(error.kind, error.raw) for error in errors] == [("bad-key", wire) for wire in wires]
    assert "no key is known" in str(errors[0])
    assert last.raw == PLAIN


def test_the_command_reads_a_capture_with_its_key_and_says_when_it_needs_one(tmp_path):
    capture = tmp_path / "capture.bin"
    capture.write_bytes(encrypted(PLAIN))

    def run(*options):
        return CliRunner().invoke(main, ["decode", str(capture), *options])

    line = json.loads(run("--key", OTHER_KEY, "--key", KEY).stdout)
    assert line["readings"] == [{"code": "a21026", "avg": 21.5, "flag": "N"}]
    assert "no key is known" in json.loads(run().stdout)["error"]
    assert "should be 16 ASCII characters" in run("--key", "short").stderr


def test_keys_are_not_asked_for_a_plain_frame():
    assert hj212.decode(PLAIN, pytest.fail).key is None


def test_a_damaged_plain_frame_is_not_blamed_on_the_key():
    with pytest.raises(hj212.FrameError, match="bad-checksum"):
        hj212.decode(PLAIN.replace(b"Time", b"T\xe9me"), lambda mn: [KEY])


@pytest.mark.parametrize("checksum", ["hj212", "modbus", "modbus-swapped"])
def test_the_checksum_is_that_of_the_plain_frame(checksum):
    items = [[("DataTime", "20260301100000")], [("a21026-Avg", "21.5"), ("a21026-Flag", "N")]]
    header = {"st": "31", "cn": "2051", "mn": MN, "pw": "123456", "qn": "20260301100100000"}
    wire = hj212.encode(items, **header, edition=2025, wants_reply=True, key=KEY, checksum=checksum)
    assert wire[:-6] == encrypted(PLAIN)[:-6]
    frame = hj212.decode(wire, lambda mn: [OTHER_KEY, KEY])
    variant = [] if checksum == "hj212" else ["crc-" + checksum]
    assert (frame.key, frame.deviations) == (KEY, variant)
    assert hj212.decode(hj212.encode_reply(frame, checksum)).deviations == variant


@pytest.mark.parametrize("key", ["short", "密" * 16, "密密密密密a"])
def test_a_key_of_the_wrong_size_is_named_but_not_quoted(key):
    with pytest.raises(ValueError, match=r"^an SM4 key is 16 ASCII characters$"):
        hj212.encode([], st="31", cn="2011", mn=MN, pw="1", qn="2" * 17, key=key)
