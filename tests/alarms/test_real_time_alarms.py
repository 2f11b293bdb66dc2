"""The live round on signals that come only as real-time data."""

from tests.evidence.sampling import frame
from tests.support.reference import upload
from tests.support.sites import PUMP_1, PUMP_2, STEADY, at, data_area

PUMPS = (PUMP_1, PUMP_2)


async def test_a_pump_trip_is_an_alarm_within_its_hour(works):
    await works.start()
    others = {code: value for code, value in STEADY.items() if code not in PUMPS}
    frames = [upload(data_area(at(0, n), others), mn=works.mn) for n in range(85)]
    for n in range(85):
        fields = ";".join(f"{code}-Rtd={100 * (n < 80)}" for code in PUMPS)
        frames.append(frame(works.mn, at(0, n), fields, "2011"))
    await works.until(at(1, 25), *frames)
    (alarm,) = await works.alarms()
    assert alarm.episode.since == at(1, 20)
