import json

import pytest

import hj212
from hj212 import requests
from tests.support.reference import shared, wrap


@pytest.mark.parametrize("edition", ["2005", "2017", "2025"])
def test_the_answers_to_a_clock_setting_are_those_that_the_standard_prints(edition):
    entries = map(json.loads, shared("hj212/frames.jsonl").read_text("utf-8").splitlines())
    printed = [
        each["frame"].encode()
        for each in entries
        if (str(each["version"]), each["kind"]) == (edition, "standard-segment")
    ]
    request = hj212.decode(next(each for each in printed if b"CN=1012" in each))
    assert requests.encode_answer(request, requests.READY) in printed
    assert requests.encode_result(request, requests.DONE) in printed


@pytest.mark.parametrize(
    ("header", "code"),
    [
        ("CN=1012;PW=guess;MN=MN1;Flag=5", "3"),
        ("CN=1012;PW=123456;MN=MN2;Flag=5", "4"),
        ("CN=7777;PW=123456;MN=MN1;Flag=9", "8"),
        ("CN=7777;PW=123456;MN=MN1;Flag=3", "2"),  # 2005 has no code above 3
    ],
)
def test_a_request_that_is_not_for_this_station_gets_its_code(header, code):
    request = hj212.decode(wrap(f"QN=20260301100000000;ST=31;{header};CP=&&&&"))
    answer = requests.encode_answer(request, requests.find_refusal(request, "MN1", "123456"))
    assert f"QnRtn={code}&&".encode() in answer
    assert (b"123456" in answer) == ("123456" in header)
