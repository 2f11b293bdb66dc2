"""The tables of HJ 75. Expected figures are worked out here from the records that were sent."""

from calendar import monthrange
from datetime import datetime
from statistics import fmean

import pytest

from tests.reports.support import (
    CODES,
    GAP,
    MOISTURE,
    OFF,
    OVER,
    STOP,
    TEMPERATURE,
    build_works,
    closing_rows,
    marks,
    values,
)
from tests.support.sites import (
    FLOW,
    HOUR,
    LOAD,
    O2,
    QUARTER,
    QUARTER_HOURS,
    SO2,
    at,
    edited,
    hour_records,
    site_file,
)

DAY = range(240, 264)  # with an exceedance, a gap and the start of a stop
MONTH_DAYS = monthrange(QUARTER.year, QUARTER.month)[1]
FIGURES = ("measured", "corrected", "mass")
GAS = ["flow", "o2", "temperature", "moisture", "load"]


def expected_hour(works, hour):
    sent = works.sent[hour]
    gas = (sent[FLOW] * 3600, sent[O2], sent[TEMPERATURE], sent[MOISTURE], sent[LOAD] / 6)
    expected = dict(zip(GAS, gas, strict=True))
    for name, code in CODES.items():
        figures = (sent[code], works.corrected(hour, name), works.kg(hour, name))
        expected |= {f"{name}_{key}": each for key, each in zip(FIGURES, figures, strict=True)}
    return expected


def hours_of(day):
    return range(24 * day, 24 * day + 24)


def day_mean(works, day, key):
    return fmean(expected_hour(works, hour)[key] for hour in works.running(hours_of(day)))


def valid_days(works, days):
    return [day for day in days if len(works.running(hours_of(day))) >= 20]


def tonnes(works, hours, name):
    return sum(works.kg(hour, name) for hour in hours) / 1000


def volume(works, hours):
    return sum(works.sent[hour][FLOW] * 3600 for hour in hours if hour in works.sent) / 1e4


async def test_a_day_has_each_hour_with_its_marks(works):
    form = await works.report("day", DAY[0])
    (table,) = form["tables"]
    assert form["title"] == "烟气排放连续监测小时平均值日报表"
    keys = [f"{name}_{figure}" for name in ("dust", "so2", "nox") for figure in FIGURES]
    assert [column["key"] for column in table["columns"]] == keys + GAS
    assert [row["label"] for row in table["rows"]] == [f"{n:02}:00" for n in range(1, 25)]
    rows = dict(zip(DAY, table["rows"], strict=True))
    for hour in works.running(DAY):
        assert rows[hour]["time"] == (QUARTER + hour * HOUR).isoformat()
        assert values(rows[hour]) == pytest.approx(expected_hour(works, hour))
        assert marks(rows[hour]) == ({"so2_corrected": ["exceeds"]} if hour == OVER else {})
    for hour in GAP:
        known = {key: value for key, value in values(rows[hour]).items() if value is not None}
        assert known == pytest.approx({f"{name}_mass": works.kg(hour, name) for name in CODES})
        assert marks(rows[hour])["so2_mass"] == ["substituted", "provisional"]
        assert marks(rows[hour])["so2_measured"] == ["invalid"]
    assert marks(rows[STOP[0]]) == {key: ["stopped"] for key in keys + GAS}
    assert (form["site_versions"], form["rule_sets"]) == ({works.plant: [1]}, ["fluewatch-2026.2"])


async def test_a_days_closing_rows_leave_out_what_is_invalid_or_stopped(works):
    foot = closing_rows((await works.report("day", DAY[0]))["tables"][0])
    for key in expected_hour(works, 0):
        samples = [expected_hour(works, hour)[key] for hour in works.running(DAY)]
        if key.endswith("_mass"):
            samples += [works.kg(hour, key.removesuffix("_mass")) for hour in GAP]
        found = [values(foot[row])[key] for row in ("mean", "max", "min", "count")]
        assert found == pytest.approx([fmean(samples), max(samples), min(samples), len(samples)])
    totals = {key: value for key, value in values(foot["total"]).items() if value is not None}
    masses = {f"{name}_mass": tonnes(works, DAY, name) for name in CODES}
    assert totals == pytest.approx(masses | {"flow": volume(works, DAY)})
    assert marks(foot["mean"])["so2_measured"] == ["invalid"]  # 15 valid hours, of the 20 needed
    assert foot["total"]["cells"]["so2_mass"]["unit"] == "t"
    assert marks(foot["total"])["so2_mass"] == ["substituted", "provisional"]
    assert marks(foot["total"])["flow"] == ["incomplete"]


async def test_a_month_has_each_days_means_and_sums(works):
    (table,) = (await works.report("month", 300))["tables"]
    assert len(table["rows"]) == MONTH_DAYS
    for day, row in enumerate(table["rows"]):
        found, hours = values(row), hours_of(day)
        assert found["so2_mass"] == pytest.approx(tonnes(works, hours, "so2"))
        assert found["flow"] == pytest.approx(volume(works, hours))
        for key in ("so2_measured", "nox_corrected", *GAS[1:]):
            assert found[key] == (
                pytest.approx(day_mean(works, day, key)) if works.running(hours) else None
            )
    assert marks(table["rows"][10])["so2_corrected"] == ["exceeds", "invalid"]
    assert marks(table["rows"][11])["so2_measured"] == ["stopped"]
    assert marks(table["rows"][OFF[1] // 24]) == {"so2_corrected": ["exceeds"]}
    foot, days = closing_rows(table), valid_days(works, range(MONTH_DAYS))
    assert values(foot["count"])["so2_measured"] == len(days) == MONTH_DAYS - 3
    mean = fmean(day_mean(works, day, "so2_corrected") for day in days)
    assert values(foot["mean"])["so2_corrected"] == pytest.approx(mean)
    assert "so2_corrected" not in marks(foot["mean"])
    totals = await works.api.judged(
        f"{works.outlet}/totals", QUARTER, QUARTER + 24 * MONTH_DAYS * HOUR, by="month"
    )
    assert totals["periods"][0]["so2"]["corrected_mean"] == pytest.approx(mean)


@pytest.mark.parametrize("period", ["quarter", "year"])
async def test_a_quarter_and_a_year_have_each_month_and_the_totals_routes_tonnes(works, period):
    form = await works.report(period, 900)
    (table,) = form["tables"]
    assert [c["key"] for c in table["columns"]] == ["dust_mass", "so2_mass", "nox_mass", *GAS]
    assert len(table["rows"]) == {"quarter": 3, "year": 12}[period]
    first = next(row for row in table["rows"] if row["time"] == QUARTER.isoformat())
    hours, days = range(24 * MONTH_DAYS), valid_days(works, range(MONTH_DAYS))
    expected = {f"{name}_mass": tonnes(works, hours, name) for name in CODES}
    expected |= {key: fmean(day_mean(works, day, key) for day in days) for key in GAS[1:]}
    assert values(first) == pytest.approx(expected | {"flow": volume(works, hours)})
    for row in table["rows"][: table["rows"].index(first)]:  # before monitoring began
        assert (set(values(row).values()), row["remarks"]) == ({None}, ["无已判定小时"])
    total = values(closing_rows(table)["total"])
    times = (datetime.fromisoformat(form[key]) for key in ("from", "to"))
    totals = await works.api.judged(f"{works.outlet}/totals", *times)
    for name in CODES:
        assert total[f"{name}_mass"] == pytest.approx(totals[name]["mass_kg"] / 1000, abs=1e-9)
        if period == "quarter":
            assert total[f"{name}_mass"] == pytest.approx(tonnes(works, range(QUARTER_HOURS), name))


async def test_a_closed_quarter_stands_and_says_that_it_has_changed(service, api, plant, mn):
    works = await build_works(service, plant, mn)
    closing = {"quarter": f"{QUARTER.year}-Q{QUARTER.month // 3 + 1}", "author": "A"}
    await api.ok("POST", f"/plants/{plant}/closings", json=closing)
    assert (await works.report("quarter"))["warnings"] == []
    await service.send(*hour_records(mn, GAP, {SO2: 20, FLOW: 500}))  # 36 kg/h
    await api.settled()
    for period, hours in (("day", DAY), ("quarter", range(QUARTER_HOURS))):
        form = await works.report(period, DAY[0], lang="en")
        total, closed_t = closing_rows(form["tables"][0])["total"], tonnes(works, hours, "so2")
        assert values(total)["so2_mass"] == pytest.approx(closed_t)
        assert marks(total)["so2_mass"] == ["substituted"]
        restated_t = closed_t - tonnes(works, GAP, "so2") + 0.036 * len(GAP)
        assert f"SO₂ {restated_t:,.3f} t" in form["warnings"][0]


async def test_a_silent_day_has_no_zero(api, plant, mn):
    await api.add_site(site_file(plant, mn))
    await api.settled()
    for name in ("day", "month"):
        form = await api.ok("GET", f"/plants/{plant}/outlets/stack/reports/{name}?date={at():%F}")
        (table,) = form["tables"]
        rows = table["rows"] + [row for row in table["closing_rows"] if row["key"] != "count"]
        assert {value for row in rows for value in values(row).values()} == {None}
        assert "incomplete" in marks(closing_rows(table)["total"])["so2_mass"]


async def test_a_short_month_with_an_inspectors_measurement(service, api, plant, mn):
    await api.add_site(site_file(plant, mn))
    await service.send(*hour_records(mn, range(24), start=at()))
    taken = {"kind": "enforcement", "author": "A", "outlet": "stack", "so2": 50}
    taken |= {"from": at(3).isoformat(), "to": at(4).isoformat()}
    await api.ok("POST", f"/plants/{plant}/measurements", json=taken)
    await api.settled()
    path = f"/plants/{plant}/outlets/stack/reports/%s?date={at():%F}"
    row = (await api.ok("GET", path % "day"))["tables"][0]["rows"][3]
    assert (values(row)["so2_measured"], marks(row)["so2_corrected"]) == (50, ["exceeds", "manual"])
    mean = closing_rows((await api.ok("GET", path % "month"))["tables"][0])["mean"]
    assert (values(mean)["so2_measured"], marks(mean)["so2_measured"]) == (21.25, ["invalid"])


async def test_hours_that_wait_to_be_judged_are_announced(service, api, plant, mn):
    await api.add_site(site_file(plant, mn))
    await api.settled()
    path = f"/plants/{plant}/outlets/stack/reports/day?date={at():%F}&lang=en"
    async with service.database() as lock, lock.transaction(), service.database() as other:
        await lock.execute("SELECT FROM plants WHERE id = $1 FOR NO KEY UPDATE", plant)
        note = "INSERT INTO changed_hours (plant_id, since, until) VALUES ($1, $2, $3)"
        await other.execute(note, plant, at(2), at(5))
        form = await api.ok("GET", path)
    assert form["pending"] >= 3
    assert f"{form['pending']} hours still wait to be judged" in form["warnings"][-1]


async def test_a_day_with_a_repeated_hour_has_25_rows(api, plant, mn):
    await api.add_site(edited(site_file(plant, mn), ("[plant]", '[plant]\ntimezone = "CET"')))
    form = await api.ok("GET", f"/plants/{plant}/outlets/stack/reports/day?date=2025-10-26")
    labels = [row["label"] for row in form["tables"][0]["rows"]]
    assert (len(labels), labels[1:5]) == (25, ["02:00", "03:00", "03:00 (+0100)", "04:00"])


@pytest.mark.parametrize(
    ("query", "key"),
    [("date=2026-02-30", "date"), ("format=pdf", "format"), ("lang=fr", "lang"), ("day=1", "day")],
)
async def test_a_bad_query_names_its_key(works, query, key):
    status, body = await works.api.call("GET", f"{works.outlet}/reports/day?{query}")
    assert (status, [each["key"] for each in body["problems"]]) == (400, [key])
