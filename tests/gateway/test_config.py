import json
import re

from tests.support.reference import ROOT
from tests.support.sites import edited

MISTAKES = [
    ('"format": 1', '"format": 2', "format: should be 1; a later one needs newer firmware"),
    ('"format": 1,', '"format": 1, "hourly": 1,', "hourly: is not a known key"),
    ("9212", '"9212"', "platforms[0].port: should be a whole number from 1 to 65535"),
    ('"123456"', '"12;456"', "platforms[0].password: should be 1 to 64 letters or digits"),
    ('"123456"', "123456", "platforms[0].password: should be"),
    ('"input": 2', '"input": 1', "channels[1].input: is already that of channels[0]"),
    ('"high": 200', '"high": 0', "channels[0].high: should be above low"),
    (', "high": 200', "", "channels[0].high: is required"),
    ('"channels": [', '"channels": [,[', "the configuration is not valid JSON"),
]
READ = """
from fluewatch_gateway.core.config import Config, ConfigError

result = []
for text in given:
    try:
        result.append([channel.code for channel in Config(text).channels])
    except ConfigError as error:
        result.append(str(error))
"""


def documented_config():
    manual = (ROOT / "docs" / "gateway.md").read_text(encoding="utf-8")
    return re.search(r"```json\n(.*?)```", manual, re.DOTALL)[1]


def test_the_manuals_example_is_read_with_or_without_a_byte_order_mark(run_on_either):
    text = documented_config()
    codes = [channel["code"] for channel in json.loads(text)["channels"]]
    assert run_on_either(READ, [text, "\ufeff" + text]) == [codes, codes]


def test_a_mistake_names_its_key_and_never_the_password(run_on_either):
    texts = [edited(documented_config(), (old, new)) for old, new, _ in MISTAKES]
    for message, (_, _, expected) in zip(run_on_either(READ, texts), MISTAKES, strict=True):
        assert message.startswith(expected)
        assert "456" not in message
