"""The bundled firmware against hosts and links that fail."""

import pytest

from tests.support.host import fields_of, scripted_host
from tests.support.rig import fault, play


def platform(**keys):
    return lambda document: document["platforms"][0].update(keys)


QUICK = platform(timeout_s=0.3, send=["minute"])


@pytest.mark.parametrize("behaviour", ["ignore", "answer another", "damage", "hang up"])
def test_a_record_is_sent_again_until_it_is_acknowledged(behaviour):
    run = play(3, behaviours=["answer", behaviour, behaviour], amend=QUICK)
    assert run.minutes() == [0, 1, 2]
    assert [each["DataTime"][10:12] for each in run.frames].count("01") >= 3


@pytest.mark.parametrize("quirk", ["junk first", "no tail"])
def test_an_untidy_reply_counts(quirk):
    run = play(3, behaviours=[quirk] * 3, amend=platform(timeout_s=30, send=["minute"]))
    assert [each["DataTime"][10:12] for each in run.frames] == ["00", "01", "02"]


@pytest.mark.parametrize("kind", ["link-cut", "link-dead"])
def test_after_an_outage_live_data_goes_first_and_no_other_platform_waited(kind):
    with scripted_host() as (port, other):
        run = play(40, fault(kind, 5.5, 25), more_ports=[port], amend=platform(edition=2025))
    assert run.minutes()[:31] == [0, 1, 2, 3, 4, 29, *range(5, 29), 30]
    assert sorted(run.minutes()) == list(range(40))
    resent = [each for each in run.frames if "RF" in each and each["CN"] == "2051"]
    assert {int(each["DataTime"][10:12]) for each in resent} == set(range(5, 29))
    for frame in map(fields_of, other):
        if frame["CN"] == "2051":  # each was sent in the minute after its own
            assert int(frame["QN"][10:12]) == int(frame["DataTime"][10:12]) + 1
    assert run.report.recoveries[0].longest_to_live_data_s < 30


def test_a_slow_link_delivers_everything():
    run = play(10, fault("link-slow", 2, 5, delay_s=25))
    assert sorted(run.minutes()) == list(range(10))
    assert run.counts["resent_frames"] > 0


def test_a_host_that_ignores_the_log_still_gets_every_minute_on_time():
    def behaviour(frame):
        return "ignore" if b"CN=2081" in frame and frame[17:21] < b"1008" else "answer"

    run = play(12, behaviours=behaviour, amend=platform(timeout_s=0.1, retries=0))
    assert run.minutes() == list(range(12))
    sent = {cn: [each for each in run.frames if each["CN"] == cn] for cn in ("2051", "2081")}
    assert {int(each["QN"][10:12]) - int(each["DataTime"][10:12]) for each in sent["2051"]} == {1}
    assert sent["2081"][-1]["QN"][8:12] >= "1008"


@pytest.mark.parametrize(("edition", "flag"), [(2005, "3"), (2017, "7"), (2025, "11")])
def test_64_channels_are_split_into_standard_frames(edition, flag):
    amend = platform(edition=edition, password="p" * 32, mn="M" * 24)
    run = play(1, signals=64, amend=amend, heap="400k")
    parts = [each for each in run.frames if (each["CN"], each["ST"]) == ("2051", "51")]
    assert [(each["PNO"], each["PNUM"], each["Flag"]) for each in parts] == [
        (str(number), str(len(parts)), flag) for number in range(1, len(parts) + 1)
    ]
    assert len({each["QN"] for each in run.frames}) == len(run.frames)
    assert [each.passed for each in run.report.channels] == [True] * 64
    assert bool(run.records("2081")) == (edition > 2005)


def test_while_the_card_fails_records_are_sent_from_memory_and_written_later():
    run = play(70, fault("card-failure", 55, 8))
    assert run.minutes() == list(range(70))
    assert (run.counts["lost_records"], run.report.completeness.repeated_frames) == (0, 0)
    assert sum(lane == 0 for lane, _ in run.outcome.journalled) == 70
    assert run.records("2061")["20260301100000"]["a21026-Flag"] == "N"
    assert "the card has failed" in run.log


def test_what_neither_card_nor_link_can_take_is_counted_and_the_newest_is_kept():
    run = play(70, fault("card-failure", 1.5, 60), fault("link-cut", 1.5, 62))
    lost = 70 - len(run.minutes())
    assert sorted(run.minutes()) == [0, *range(1 + lost, 70)]
    assert 0 < lost <= run.counts["lost_records"] <= lost + 1  # and the line that reported it
    assert f"{run.counts['lost_records']} unsent records were lost" in run.log
    assert not run.report.passed


def test_a_full_card_drops_the_oldest_and_says_how_many():
    run = play(520, fault("card-full", 0), fault("link-cut", 0, 515), signals=16)
    dropped = run.counts["dropped_records"]
    assert sorted(run.minutes()) == list(range(dropped, 520))
    assert run.report.completeness.missing == dropped > 0
    assert "minute records not sent to main" in run.log
