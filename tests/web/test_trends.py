import random
from datetime import timedelta
from statistics import fmean

import pytest

from tests.support.reference import upload
from tests.support.sites import DAY, O2, SO2, STEADY, at, data_area, edited, hour_records, site_file
from tests.support.users import logged_in, make_user

RAW, CORRECTED = "outlet/stack/so2", "outlet/stack/corrected_so2"


async def trends(api, plant, parameters, since, until, by):
    path = f"/plants/{plant}/trends"
    return await api.judged(path, since, until, parameters=",".join(parameters), by=by)


async def test_zooming_out_keeps_the_peak_of_one_minute(service, api, plant, mn):
    await api.add_site(site_file(plant, mn))
    chance = random.Random(9)
    values = [round(chance.uniform(10, 30), 1) for _ in range(120)]
    values[77] = 1500
    frames = [
        upload(data_area(at(22, minute), STEADY | {SO2: value, O2: 9}), mn=mn)
        for minute, value in enumerate(values)
    ]
    await service.send(*frames, *hour_records(mn, [25], {SO2: 33}, DAY))

    by_minute = await trends(api, plant, [RAW], at(21, 59), at(24, 1), "minute")
    assert by_minute["trends"][0]["means"] == [None, *values, None]
    assert by_minute["times"][1] == at(22).isoformat()

    by_hour = await trends(api, plant, [RAW, CORRECTED], at(22), at(26), "hour")
    raw, corrected = by_hour["trends"]
    means = [fmean(values[:60]), fmean(values[60:]), None, 33]
    assert raw["means"] == pytest.approx(means, abs=1e-4)
    assert raw["highs"] == [max(values[:60]), 1500, None, 33]
    assert corrected["highs"][1] == 1500 * (21 - 6) / (21 - 9)

    # A day is whole, and is the plant's own, whatever part of it is asked for.
    by_day = await trends(api, plant, [RAW], at(23, 30), at(49), "day")
    assert by_day["times"] == [at(hour).isoformat() for hour in (0, 24, 48)]
    (raw,) = by_day["trends"]
    assert raw["means"] == pytest.approx([fmean(values), 33, None], abs=1e-4)
    assert (raw["lows"], raw["highs"]) == ([min(values), 33, None], [1500, 33, None])
    assert raw["weights"] == [2, 1, 0]

    by_month = await trends(api, plant, [RAW], at(0), at(48), "month")
    assert by_month["trends"][0]["highs"][0] == 1500


async def test_a_change_of_unit_never_mixes_two_scales(service, api, plant, mn):
    await api.add_site(site_file(plant, mn))
    in_ppm = (f'so2 = "{SO2}"', f'so2 = {{ code = "{SO2}", unit = "ppm" }}')
    await api.add_site(edited(site_file(plant, mn, at(1)), in_ppm))
    await service.send(*hour_records(mn, [0, 1], {SO2: 7}, DAY))
    raw, corrected = (await trends(api, plant, [RAW, CORRECTED], at(0), at(2), "hour"))["trends"]
    assert (raw["unit"], raw["means"]) == ("ppm", [None, 7])
    assert corrected["means"] == [7, 7 * 64 / 22.4]


@pytest.mark.parametrize(
    ("change", "key", "words"),
    [
        ({"parameters": "outlet/stack/gold"}, "parameters", "no 'outlet/stack/gold'"),
        ({"to": at(73).isoformat()}, "to", "at most 3 days for minutes"),
        ({"to": at(0).isoformat()}, "to", 'after "from"'),
    ],
)
async def test_a_bad_request_is_explained(api, plant, mn, change, key, words):
    await api.add_site(site_file(plant, mn))
    query = {"parameters": RAW, "from": at(0).isoformat(), "to": at(1).isoformat(), "by": "minute"}
    status, body = await api.call("GET", f"/plants/{plant}/trends", params=query | change)
    assert (status, body["problems"][0]["key"]) == (400, key)
    assert words in body["problems"][0]["message"]


async def test_the_comparison_spans_only_the_viewers_plants(service, api, plant, mn):
    other = plant + "-other"
    for each, station, so2 in ((plant, mn, 21.5), (other, mn + "B", 28.25)):
        await api.add_site(site_file(each, station))
        await service.send(*hour_records(station, [0], {SO2: so2}, DAY))
    await api.settled()
    both = [("indicator", "corrected_so2"), ("plant", plant), ("plant", other)]
    async with logged_in(service.url) as browser:
        text = await (await browser.get("/compare", params=both)).text()
        assert all(f"<td>{mean}</td>" in text for mean in ("21.50", "28.25"))
        long_ago = {"from": f"{DAY - timedelta(900):%Y-%m-%dT%H:%M}", "by": "minute", "lang": "en"}
        text = await (await browser.get("/compare", params=long_ago | {"plant": plant})).text()
        assert "so they are coarser" in text
        assert "<td>21.50</td>" in text
    async with (await make_user(api, "operator", plant=plant)).browser() as browser:
        assert (await browser.get("/compare", params=both)).status == 404
        assert other not in await (await browser.get("/compare", params=both[:1])).text()
