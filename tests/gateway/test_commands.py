import pytest

from fluewatch_gateway.core.config import Platform
from fluewatch_gateway.core.uplink.commands import Commands
from hj212 import decode
from tests.support.host import fields_of
from tests.support.reference import wrap


@pytest.mark.parametrize(
    ("cn", "area", "sets_clock", "codes", "set_to"),
    [
        ("1012", "SystemTime=20260301100005", True, ["1", "1"], [9556 * 86400 + 36005]),
        ("1012", "SystemTime=20260301100005", False, ["2"], []),
        ("1012", "PolId=a21026;SystemTime=20260301100005", True, ["2"], []),
        ("1012", "SystemTime=20260230100005", True, ["1", "3"], []),
        ("1012", "SystemTime=19700101000000", True, ["1", "3"], []),
        ("1012", "", True, ["1", "3"], []),
        ("3011", "PolId=a21026", True, ["2"], []),
    ],
)
def test_only_a_sound_time_from_the_right_platform_sets_the_clock(
    cn, area, sets_clock, codes, set_to
):
    platform, times = Platform(), []
    platform.mn, platform.password, platform.sets_clock = "MN1", "123456", sets_clock
    request = decode(
        wrap(f"QN=20260301100000000;ST=31;CN={cn};PW=123456;MN=MN1;Flag=5;CP=&&{area}&&")
    )
    replies = Commands(lambda time_s, _: times.append(time_s)).answer(platform, request)
    assert [each.get("QnRtn") or each["ExeRtn"] for each in map(fields_of, replies)] == codes
    assert times == set_to
