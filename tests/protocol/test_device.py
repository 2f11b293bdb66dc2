import re

import pytest

import hj212
from hj212.device import BUSY, SYSTEM_FAULT, Device, LinkDown
from hj212.encryption import encrypt
from tests.support.frames import KEY
from tests.support.reference import MN, PW, upload, wrap

AREA = "DataTime=20260301100000;a21026-Avg=21.5"
NEW_KEY = "SKCreateTime=20260301100000000,NewSK=Zy8xW6vU4tS2rQ0p"


def device_of(edition=2017, keys=(), mn=MN):
    device = Device((mn, [PW], keys), "31", edition, lambda: 0)
    device.accepted_sts = ("31", "51")
    return device


def codes(replies):
    return b" ".join(re.findall(rb"(?:Qn|Exe)Rtn=\d+", b"".join(replies))).decode()


@pytest.mark.parametrize(
    ("request_frame", "expected"),
    [
        (upload("", "1011", pw="guess"), "QnRtn=3"),
        (upload("", "2012", pw=""), "QnRtn=3"),
        (upload("", "1011", mn="0" * 24), "QnRtn=4"),
        (upload("i23005-Info=1", "1002", mn="0" * 24, flag=9), "QnRtn=4"),  # it has an MN
        (upload("", "1011", st="32"), "QnRtn=5"),
        (upload("", "1011", flag=13), "QnRtn=6"),
        (upload("", "1011", flag="A"), "QnRtn=6"),
        (upload("", "1011", qn="today"), "QnRtn=7"),
        (upload("", "7777"), "QnRtn=8"),
        (upload("PolId=02", "1021"), "QnRtn=8"),  # 2017 dropped the alarm commands
        (upload("PolId=02", "3014", flag=9), "QnRtn=8"),
        (upload("", "7777", flag=3), "QnRtn=2"),  # 2005 has no code above 3
        (upload("", "1011", pw="guess", flag=3), "QnRtn=3"),
        (upload("", "1012"), "QnRtn=1 ExeRtn=3"),
        (upload("SystemTime=20260230100000", "1012"), "QnRtn=1 ExeRtn=3"),
        (upload("SystemTime=1", "1012", flag=3), "QnRtn=1 ExeRtn=2"),
        (upload("RtdInterval=29", "1062"), "QnRtn=1 ExeRtn=3"),
        (upload("MinInterval=7", "1064"), "QnRtn=1 ExeRtn=3"),
        (upload("MinInterval=0", "1064"), "QnRtn=1 ExeRtn=3"),
        (upload("OverTime=0;ReCount=3", "1000", flag=9), "QnRtn=1 ExeRtn=3"),
        (upload("NewPW=", "1072"), "QnRtn=1 ExeRtn=3"),
        (upload("NewPW=密码", "1072"), "QnRtn=1 ExeRtn=3"),
        (upload("BeginTime=20260301100000", "2011", flag=9), "QnRtn=1 ExeRtn=3"),
        (upload("BeginTime=20260301100001;EndTime=20260301100000"), "QnRtn=1 ExeRtn=3"),
        (upload(NEW_KEY, "1014", flag=9), "QnRtn=2"),  # not under the old key
        (encrypt(upload(NEW_KEY[:-1], "1014", flag=9), KEY), "QnRtn=1 ExeRtn=3"),
        (encrypt(upload(NEW_KEY, "1014", flag=9), "0" * 16), ""),
        (upload("", "1011")[:-6] + b"0001\r\n", ""),
        (upload("QnRtn=1", "9011", st="91"), ""),
    ],
)
def test_what_cannot_be_carried_out_gets_its_code(request_frame, expected):
    device = device_of(keys=[KEY])
    replies = device.receive(request_frame, 0)
    assert codes(replies) == expected
    assert PW.encode() in request_frame or PW.encode() not in b"".join(replies)
    assert device.credentials == (MN, (PW,), (KEY,))


def test_values_are_read_alike_on_both_interpreters(run_on_either):
    script = """
from hj212.device import Device
device = Device((given[0], ["123456"], []), "31", 2017, lambda: 0)
result = [device.receive(raw.encode(), 0)[0].values for raw in given[1]]
"""
    requests = [
        upload("SystemTime=20000102000001999", "1012"),
        upload("RtdInterval=5", "1062", flag=9),
        upload("PW=654321", "1072", flag=3),
        upload("PolID=101,CTime=04,CTime=10", "3014", flag=3),
    ]
    assert run_on_either(script, [MN, [each.decode() for each in requests]]) == [
        {"SystemTime": 86_401},
        {"RtdInterval": 5},
        {"NewPW": "654321"},
        {"PolId": "101", "CTime": 4},
    ]


def test_a_request_with_no_flag_is_taken_in_the_devices_own_edition():
    device = device_of(2025)
    (request,) = device.receive(wrap(f"QN=1;ST=31;CN=1063;PW={PW};MN={MN};CP=&&&&"), 0)
    assert b"Flag=8" in device.refuse(request)


def test_a_timeout_and_retries_that_were_set_are_kept_to():
    device = device_of()
    device.complete(device.receive(upload("OverTime=5;ReCount=2", "1000"), 0)[0])
    frame = device.send("2051", AREA, 0)
    assert device.rest_ms(1000, 60_000) == 4000
    heard = [device.receive(b"", at_ms) for at_ms in (4999, 5000, 9999, 10_000, 14_999)]
    assert heard == [[], [frame], [], [frame], []]
    with pytest.raises(LinkDown):
        device.receive(b"", 15_000)
    assert (device.resent_frames, device.is_waiting) == (2, False)


def test_a_host_that_talks_but_never_acknowledges_is_given_up():
    device = device_of()
    device.retries = 0
    device.send("2051", AREA, 0)
    assert codes(device.receive(upload("", "7777"), 10_000)) == "QnRtn=8"
    with pytest.raises(LinkDown):
        device.receive(upload("", "7777"), 20_000)


def test_only_the_9014_of_its_own_qn_releases_an_upload():
    device = device_of()
    qn = hj212.decode(device.send("2051", AREA, 0)).qn
    for cn, named in [("9014", "1" * 17), ("9013", qn), ("9011", qn), ("9012", qn)]:
        device.receive(upload("", cn, st="91", qn=named, flag=4), 0)
        assert device.is_waiting
    with pytest.raises(RuntimeError):
        device.send("2051", AREA, 0)
    device.receive(upload("", "9014", st="91", qn=qn, flag=4)[:-2], 0)  # with no tail
    assert (device.is_waiting, device.rest_ms(0, 5000)) == (True, 300)
    device.receive(b"", 300)
    assert not device.is_waiting


def test_a_change_that_could_not_be_saved_is_not_made():
    device = device_of()
    (request,) = device.receive(upload("NewPW=654321", "1072"), 0)
    assert request.credentials == (MN, ("654321", PW), ())
    assert codes([device.complete(request, code=SYSTEM_FAULT)]) == "QnRtn=1 ExeRtn=6"
    assert hj212.decode(device.notify("1013")).pw == PW


def test_the_old_password_opens_nothing_but_a_repeat_of_its_change():
    device = Device((MN, ["654321", PW], []), "31", 2017, lambda: 0)
    for area, cn in [("", "1011"), ("NewPW=111111", "1072")]:
        assert codes(device.receive(upload(area, cn), 0)) == "QnRtn=3"
    (request,) = device.receive(upload("NewPW=654321", "1072"), 0)
    assert request.credentials == device.credentials


def test_a_plain_heartbeat_does_not_prove_that_the_host_has_the_new_key():
    device = device_of(2025, ["0" * 16, KEY])
    for cn, area, keys_left in [("9015", "", 2), ("2051", AREA, 1)]:
        sent = hj212.decode(device.send(cn, area, 0), lambda mn: ["0" * 16])
        device.receive(hj212.encode_reply(sent), 0)
        assert len(device.credentials[2]) == keys_left


def test_a_repeat_is_told_the_same_and_later_counts_as_a_new_order():
    device, raw = device_of(), upload("PolId=a21026", "3011")
    (request,) = device.receive(raw * 2, 0)
    replies = device.complete(request, code=BUSY)
    assert device.receive(raw, 599_999) == [replies]
    assert device.receive(raw, 600_000)[0].cn == "3011"


def test_only_2025_marks_a_resend_and_only_data_is_encrypted():
    old, new = device_of(2017), device_of(2025, [KEY])
    assert b"RF=" not in old.send("2051", AREA, 0, resent=True)
    wire = new.send("2051", AREA, 0, resent=True, wants_reply=False)
    assert b"Flag=8;RF=1;CP=&&" in wire
    assert b"DataTime" not in wire
    assert b"SKCreate" not in new.notify("1014", "SKCreateTime=20260301100000000")
    assert b"i23005-Info" in new.notify("1001", "i23005-Info=6970000000001ABCDEFG1234")
