"""Both roles against the exchanges that the three editions print."""

import pytest

import hj212
from hj212.device import Device, Request
from hj212.host import Exchange, commands, kind_of
from hj212.values import parse_time
from tests.support.on_micropython import run_bundled
from tests.support.reference import sample_frames, wrap

EDITIONS = [2005, 2017, 2025]


def printed(edition, origin=""):
    return [
        hj212.decode(each["frame"])
        for each in sample_frames()
        if each["kind"].startswith("standard")
        and each["version"] == str(edition)
        and each["origin"].endswith(origin)
    ]


def printed_requests(edition):
    """A request has a QN in its header and asks for a reply; a device's frame has a DataTime."""
    return [
        frame
        for frame in printed(edition)
        if frame.cn in commands(edition)
        and "QN" in frame.header
        and frame.wants_reply
        and not frame.data_time
        and (frame.cn != "1014" or frame.field("NewSK"))
    ]


def exchange_for(request):
    header = {name: getattr(request, name) for name in ("st", "mn", "pw", "qn", "edition")}
    return Exchange(request.cn, request.fields, **header, now_ms=0)


def device_for(frame, qn=None):
    qn = qn or frame.qn
    clock_ms = 1000 * parse_time(qn[:14]) + int(qn[14:])
    return Device((frame.mn or "", [frame.pw], []), frame.st, frame.edition, lambda: clock_ms)


def taken(device, frame):
    (request,) = device.receive(frame.raw, 0)
    assert isinstance(request, Request), request
    return request


def tidied(frame):
    return wrap(frame.raw[6:-6].replace(b" ", b""))


@pytest.mark.parametrize(("edition", "count"), [(2005, 13), (2017, 17), (2025, 16)])
def test_the_host_writes_every_printed_request_byte_for_byte(edition, count):
    requests = printed_requests(edition)
    assert [exchange_for(each).request for each in requests] == [each.raw for each in requests]
    assert len(requests) == count


@pytest.mark.parametrize("edition", EDITIONS)
def test_the_device_answers_every_printed_request_as_printed_and_the_host_follows(edition):
    replies = {frame.cn: frame for frame in reversed(printed(edition)) if frame.mn}
    for request in printed_requests(edition):
        if request.pw != replies["9011"].pw:
            continue  # the checksum's example has a password of its own, and no replies
        device, exchange = device_for(request), exchange_for(request)
        expected = ["9013"] if request.cn == "2012" else ["9011", "9012"]
        assert device.complete(taken(device, request)) == b"".join(
            tidied(replies[cn]) for cn in expected
        )
        assert all(exchange.receive(replies[cn], 0) for cn in expected)
        lacks_answer = request.cn in ("1011", "1021", "1061")
        assert exchange.state == ("failed" if lacks_answer else "done")


def test_the_firmware_as_it_ships_answers_as_printed():
    script = """
from hj212.device import Device
result = []
for raw, mn in given:
    device = Device((mn, ["123456"], []), "32", 2017, lambda: 0)
    result.append(device.complete(device.receive(raw.encode(), 0)[0]).decode())
"""
    exchanges = [printed(2005, "example 1"), printed(2017, "C.1"), printed(2025, "C.1")]
    assert run_bundled(script, [[each[0].raw.decode(), each[0].mn] for each in exchanges]) == [
        (accepted.raw + result.raw).decode() for _, accepted, result in exchanges
    ]


@pytest.mark.parametrize(
    ("edition", "origin", "area"),
    [
        (2005, "example 2", "SystemTime=20040516010102"),
        (2017, "C.2", "PolId=w01018;SystemTime=20160801085857"),
        (2017, "C.5", "RtdInterval=30"),
    ],
)
def test_a_reading(edition, origin, area):
    request, answer = printed(edition, origin)
    device, exchange = device_for(request), exchange_for(request)
    frames = hj212.StreamDecoder().feed(device.complete(taken(device, request), area))
    assert frames[1].raw == tidied(answer)
    assert kind_of(answer) == "answer"
    assert all(exchange.receive(frame, 0) for frame in (frames[0], answer, frames[2]))
    assert exchange.state == "done"
    assert ";".join(f"{name}={text}" for name, text in exchange.answer) == area


def test_an_answer_under_a_new_qn_counts_only_after_the_9011():
    (answer,), (_, accepted, result) = printed(2025, "C.50"), printed(2025, "C.1")
    header = {"st": "32", "mn": answer.mn, "pw": answer.pw, "qn": accepted.qn, "edition": 2025}
    exchange = Exchange("3020", {"PolId": "w01018", "InfoId": "i12001"}, **header, now_ms=0)
    (unasked,) = printed(2025, "C.47")
    unasked.qn = answer.qn
    frames = (answer, accepted, unasked, answer, result)
    assert [exchange.receive(each, 0) for each in frames] == [False, True, False, True, True]
    assert (exchange.state, exchange.answer[-1]) == ("done", ("i12001-Info", "1"))


def test_split_history_with_acknowledgements():
    request, first, first_ack, second, second_ack = printed(2017, "C.50")
    device, exchange = device_for(request, first.qn), exchange_for(request)
    asked = taken(device, request)
    assert exchange.receive(hj212.decode(device.accept(asked)), 0)
    for number, (part, ack) in enumerate([(first, first_ack), (second, second_ack)], 1):
        area = part.data_area.decode()
        assert device.send("2061", area, 0, part=(number, 2), answering=asked) == part.raw
        assert exchange.receive(part, 0)
        assert hj212.encode_reply(part) == ack.raw
        assert device.is_waiting
        assert (device.receive(ack.raw, 0), device.is_waiting) == ([], False)
    exchange.receive(hj212.decode(device.finish(asked)), 0)
    assert (exchange.state, exchange.records) == ("done", 2)


@pytest.mark.parametrize(("edition", "origin"), [(2017, "C.23"), (2025, "C.24"), (2025, "C.39")])
def test_history_without_acknowledgements_and_without_the_mark_of_a_resend(edition, origin):
    request, record = printed(edition, origin)
    device = device_for(request, record.qn)
    asked, area = taken(device, request), record.data_area.decode()
    sent = device.send(record.cn, area, 0, resent=True, wants_reply=False, answering=asked)
    assert (sent, device.is_waiting) == (record.raw, False)
    assert exchange_for(request).receive(record, 0)


def test_history_in_2005_is_acknowledged_if_the_9011_says_so():
    request, plain, accepted, record, ack, result_ack, part, part_ack = printed(2005, "example 6")
    device, exchange = device_for(request), exchange_for(request)
    assert device.send("2051", plain.data_area.decode(), 0, answering=taken(device, request)) == (
        plain.raw
    )
    result = printed(2005, "example 1")[2]
    assert not (record.wants_reply)
    assert not (result.wants_reply)
    assert all(exchange.receive(frame, 0) for frame in (accepted, record, part, result))
    replies = [hj212.encode_reply(f) for f in (accepted, record, part, result) if f.wants_reply]
    assert replies == [ack.raw, wrap(part_ack.raw[6:-6].replace(b";&&", b"&&")), result_ack.raw]
    assert exchange.state == "done"


@pytest.mark.parametrize(
    ("edition", "origin", "kind"),
    [
        (2017, "C.4", "notification"),
        (2017, "C.14", "upload"),
        (2025, "C.2", "notification"),
        (2025, "C.18", "upload"),
        (2025, "C.54", "notification"),
    ],
)
def test_what_a_device_sends_by_itself(edition, origin, kind):
    sent, reply = printed(edition, origin)
    device = device_for(sent)
    assert device.send(sent.cn, sent.data_area.decode().strip(), 0) == tidied(sent)
    assert (kind_of(sent), hj212.encode_reply(sent)) == (kind, tidied(reply))
    assert (device.receive(reply.raw, 0), device.is_waiting) == ([], False)


def test_an_alarm_of_2005_is_answered_though_its_flag_is_0():
    (alarm,), answer = printed(2005, "example 10"), printed(2005, "example 4")[-1]
    assert (kind_of(alarm), alarm.wants_reply) == ("notification", True)
    assert hj212.encode_reply(alarm) == answer.raw


def test_activation_gives_the_mn():
    (hello, _), (assignment,) = printed(2025, "C.2"), printed(2025, "C.3")
    device = device_for(hello)
    request = taken(device, assignment)
    assert request.values == {"i23005-Info": hello.field("i23005-Info")}
    assert request.credentials == (assignment.mn, ("123456",), ())
    device.complete(request)
    assert device.send("9015", "", 0) == printed(2025, "C.54")[0].raw
