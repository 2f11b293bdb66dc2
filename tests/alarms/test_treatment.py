"""The live alarms agree with the hours on routine pauses and on low doses."""

from tests.support.sites import FUEL, LOAD, at, minutes
from tests.support.treatment import FIELDS, REACTORS, precipitator, reactor, scrubber, site_with


async def start(works, *facilities):
    await works.start(site_with(*facilities, plant=works.plant, mn=works.mn))


async def send(works, indexes, sent_at):
    frames = (frame for n in indexes for frame in minutes(works.mn, [n], sent_at(n)))
    await works.until(at(0, indexes[-1] + 1), *frames)


async def test_rapping_and_flushing_raise_nothing_at_any_moment(works):
    def sent_at(n):
        rapped = {f"field{(n - 42) // 5}": 0} if 42 <= n < 62 else {}
        return FIELDS | rapped | {"ph": 7.2 if 44 <= n < 52 else 5.5}

    await start(works, precipitator(), scrubber(slurry_ph="ph"))
    for first, end in ((0, 47), (47, 52), (52, 60), (60, 70)):
        await send(works, range(first, end), sent_at)
        assert await works.alarms() == []


async def test_a_field_that_is_off_every_other_minute_is_one_alarm(works):
    await start(works, precipitator())
    for first, end, until in ((0, 50, 49), (50, 60, 59)):
        await send(works, range(first, end), lambda n: FIELDS | {"field0": 800 * (n % 2)})
        (alarm,) = await works.alarms()
        assert alarm.subject.kind == "treatment-abnormal"
        assert (alarm.episode.since, alarm.episode.until) == (at(), at(0, until))


async def test_a_low_doses_alarm_has_the_removal_while_it_goes_on_and_afterwards(works):
    await start(works, reactor("a"))
    low = {LOAD: 180, FUEL: 60, "flow_a": 18}
    for first, end in ((0, 170), (170, 300)):
        await send(works, range(first, end), lambda n: REACTORS | (low if n >= 10 else {}))
        (alarm,) = await works.alarms()
        assert dict(alarm.episode.reasons)["removal-while-off"]["readings"] == "η = 84.0 %"
