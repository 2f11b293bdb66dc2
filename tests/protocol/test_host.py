import re

import pytest

import hj212
from hj212.commands import REQUESTS
from hj212.host import Exchange, check_command, commands, kind_of, new_key
from tests.support.frames import KEY
from tests.support.reference import MN, PW, ROOT, upload

QN = "20260301100100000"
HOUR = {"BeginTime": "20260301080000", "EndTime": "20260301085900"}


def exchange_of(cn, fields=(), edition=2017, **options):
    return Exchange(cn, fields, st="31", mn=MN, pw=PW, qn=QN, edition=edition, now_ms=0, **options)


def reply(cn, area, qn=QN):
    return hj212.decode(upload(area, cn, st="91", flag=4, qn=qn))


@pytest.mark.parametrize(
    ("cn", "fields", "edition", "message"),
    [
        ("1021", {"PolId": "02"}, 2017, "HJ 212-2017 has no request '1021'"),
        ("1011", {}, 2020, "edition must be 2005, 2017 or 2025, not 2020"),
        ("1011", {"PolId": "02"}, 2005, "1011 takes no field, not 'PolId'"),
        ("1062", {}, 2017, "1062 needs RtdInterval, a whole number from 30 to 3600"),
        ("1062", {"RtdInterval": "0"}, 2025, "RtdInterval must be a whole number from 1 to 3600"),
        ("1062", {"RtdInterval": "３０"}, 2017, "RtdInterval must be a whole number"),
        ("1062", [("RtdInterval", "30")] * 2, 2017, "RtdInterval is given twice"),
        ("1064", {"MinInterval": "7"}, 2017, "MinInterval must be 1, 2, 3, 4, 5, 6, 10"),
        ("1012", {"SystemTime": QN}, 2017, "SystemTime must be a time as YYYYMMDDhhmmss"),
        ("1072", {"NewPW": "secret!"}, 2017, "NewPW must be 1 to 6 letters or digits"),
        ("1014", {"NewSK": "secret"}, 2025, "NewSK must be 16 letters or digits"),
        ("1042", {"ReportTime": "2460"}, 2005, "ReportTime must be a time of day as hhmm"),
        ("1022", {"02-UpValue": "1", "02-LowValue": "2"}, 2005, "02-LowValue is above 02-UpValue"),
        ("1022", {"02-UpValue": "high"}, 2005, "02-UpValue must be a number"),
        ("2051", HOUR | {"EndTime": "20260301070000"}, 2017, "not before BeginTime"),
        ("2011", {"EndTime": "20260301070000"}, 2025, "2011 needs BeginTime"),
        ("2011", HOUR, 2017, "2011 takes no field"),
        ("3011", {"PolId": "a;PW=1"}, 2017, "PolId cannot hold ';'"),
        ("3011", {"PolId": ""}, 2017, "PolId is empty"),
        ("3011", {"PolId": "a" * 900}, 2017, "850 bytes at most"),
        ("3021", {"InfoId": "i13004"}, 2017, "3021 needs i13004-Info"),
    ],
)
def test_a_bad_command_is_refused_with_its_cause(cn, fields, edition, message):
    with pytest.raises(ValueError, match=re.escape(message)) as raised:
        check_command(cn, fields, edition)
    assert "secret" not in str(raised.value)


def test_fields_are_put_in_the_standards_order():
    assert (
        b"CP=&&OverTime=5;ReCount=3&&"
        in exchange_of("1000", {"ReCount": "3", "OverTime": "5"}).request
    )


def test_every_request_has_a_purpose_and_the_manual_lists_the_same_editions():
    table = {row[:4] for row in REQUESTS.split("\n") if row}
    assert {cn for edition in (2005, 2017, 2025) for cn in commands(edition)} == table
    manual = (ROOT / "docs/hj212.md").read_text("utf-8")
    rows = re.findall(r"^\| ([\d, ]+) \|[^|]+\|([^|]*)\|([^|]*)\|([^|]*)\|", manual, re.MULTILINE)
    for column, edition in enumerate((2005, 2017, 2025), 1):
        listed = {cn for row in rows if "R" in row[column] for cn in row[0].split(", ")}
        assert listed == set(commands(edition))


def test_silence_is_retried_under_one_qn_and_then_times_out():
    exchange = exchange_of("1011", retries=2, timeout_ms=5000)
    polled = [exchange.poll(at_ms) for at_ms in (4999, 5000, 10_000, 14_999)]
    assert (polled, exchange.is_open) == ([b"", exchange.request, exchange.request, b""], True)
    assert (exchange.poll(15_000), exchange.state) == (b"", "timeout")
    assert not exchange.receive(reply("9011", "QnRtn=1"), 15_001)


def test_history_keeps_an_exchange_open_and_live_data_does_not():
    exchange = exchange_of("2051", HOUR)
    exchange.receive(reply("9011", "QnRtn=1"), 0)
    old, live = (upload(f"DataTime=20260301{h}0000;01-Avg=1", qn="1") for h in ("08", "10"))
    assert exchange.receive(hj212.decode(old), 9000)
    assert not exchange.receive(hj212.decode(live), 18_000)
    assert (exchange.poll(19_000), exchange.state, exchange.records) == (b"", "timeout", 1)


@pytest.mark.parametrize(
    ("areas", "state", "reason"),
    [
        (["QnRtn=3"], "refused", "wrong password"),
        (["QnRtn=77"], "refused", "code 77"),
        (["QnRtn=1", "ExeRtn=5"], "failed", "busy"),
        (["QnRtn=1", "ExeRtn=100"], "no-data", "no such data"),
        (["ExeRtn=1"], "done", ""),  # the 9011 was lost
        (["QnRtn=1", "QnRtn=3", "ExeRtn=1"], "done", ""),  # a retry met the new password
        (["QnRtn=yes", "ExeRtn="], "sent", ""),
    ],
)
def test_the_codes_give_the_state(areas, state, reason):
    exchange = exchange_of("1072", {"NewPW": "654321"})
    assert not exchange.receive(reply("9012", "ExeRtn=1", qn="2" * 17), 0)
    for area in areas:
        exchange.receive(reply("9011" if area[0] == "Q" else "9012", area), 0)
    assert exchange.state == state
    assert reason in exchange.reason
    assert bool(reason) == bool(exchange.reason)


def test_only_a_new_key_is_sent_encrypted():
    key = new_key()
    assert re.fullmatch("[0-9A-Za-z]{16}", key)
    assert key != new_key()
    wire = exchange_of("1014", {"NewSK": key}, 2025, key=KEY).request
    frame = hj212.decode(wire, lambda mn: [KEY])
    assert (frame.key, frame.fields) == (KEY, [("SKCreateTime", QN), ("NewSK", key)])
    assert hj212.decode(exchange_of("2051", HOUR, 2025, key=KEY).request).field("EndTime")


@pytest.mark.parametrize(
    ("cn", "area", "kind"),
    [
        ("2051", "", "upload"),
        ("3019", "a21026-SN=1", "answer"),
        ("3019", "DataTime=20260301100000;a21026-SN=1", "upload"),
        ("9021", "", "notification"),
        ("9012", "ExeRtn=1", "reply"),
        ("1012", "SystemTime=20260301100000", "unknown"),
    ],
)
def test_kinds(cn, area, kind):
    assert kind_of(hj212.decode(upload(area, cn))) == kind
