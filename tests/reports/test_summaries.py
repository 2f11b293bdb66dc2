"""Operation, transmission, the comparisons of 5.4.10, and the acceptance run."""

import math
import random
from statistics import correlation, fmean, stdev

import pytest

from tests.reports.support import GAP, OFF, STOP, closing_rows, marks, values
from tests.support.reference import upload
from tests.support.sites import (
    FLOW,
    FUEL,
    HOUR,
    INLET_SO2,
    LOAD,
    O2,
    QUARTER,
    QUARTER_HOURS,
    SO2,
    STEADY,
    at,
    data_area,
    edited,
    hour_records,
    site_file,
)
from tests.support.users import make_user

DUE = QUARTER_HOURS - len(STOP)


def whole(form):
    return values(closing_rows(form["tables"][0])["total"])


async def test_operation_counts_minutes_and_lists_episodes(works):
    owner = f"/plants/{works.plant}/facilities/fgd"
    form = await works.report("operation", owner=owner, period="quarter", lang="en")
    found, ran = whole(form), DUE - len(GAP) - len(OFF)
    minutes = [found[f"minutes_{state}"] for state in ("off", "idle", "unknown")]
    assert minutes == [120, 60 * len(STOP), 60 * len(GAP)]
    assert found["minutes_normal"] + found["minutes_abnormal"] == 60 * ran
    assert found["commissioning_percent"] == pytest.approx(100 * ran / (ran + 2))
    assert found["lowest_commissioning_percent"] == pytest.approx(100 * ran / DUE)
    (episode,) = form["tables"][1]["rows"]
    assert episode["time"] == (QUARTER + OFF[0] * HOUR).isoformat()
    assert (values(episode)["state"], values(episode)["minutes"]) == ("Off", 120)
    assert values(episode)["mass_kg"] == pytest.approx(sum(works.kg(hour, "so2") for hour in OFF))

    rows = (await works.report("operation", GAP[0], owner, period="day"))["tables"][0]["rows"]
    silent = {key: n for key, n in values(rows[GAP[0] % 24]).items() if n is not None}
    assert silent == {"minutes_unknown": 60}


async def test_transmission_leaves_stopped_hours_out(works):
    found = whole(await works.report("transmission", period="quarter"))
    assert (found["so2_due_hours"], found["so2_valid_hours"]) == (DUE, DUE - len(GAP))
    assert found["so2_transmission_percent"] == pytest.approx(100 * (DUE - len(GAP)) / DUE)
    assert found["so2_first_transmission_percent"] == 0  # all of it was back-filled
    rows = (await works.report("transmission"))["tables"][0]["rows"]
    assert values(rows[10])["nox_transmission_percent"] == pytest.approx(100 * 15 / 21)
    assert values(rows[11])["nox_transmission_percent"] is None
    assert marks(rows[11])["nox_transmission_percent"] == ["stopped"]


async def test_a_regions_table_lists_silent_plants_and_only_the_viewers(works, api, plant, mn):
    await api.add_site(edited(site_file(plant, mn), ("[plant]", '[plant]\nregion = "650200"')))
    await api.settled()
    form = await works.report("transmission", owner="/regions/65", period="quarter")
    rows = {row["key"]: values(row)["so2_valid_hours"] for row in form["tables"][0]["rows"]}
    assert rows == {f"{plant}/stack": None, "reported/stack": DUE - len(GAP)}
    assert whole(form)["so2_due_hours"] == DUE
    operator = await make_user(api, "operator", plant=plant)
    for name in ("transmission", "consistency", "balance", "model"):
        (table,) = (await operator.api.ok("GET", f"/reports/{name}"))["tables"]
        assert [row["key"] for row in table["rows"]] == [f"{plant}/stack"]
    assert (await api.call("GET", "/regions/99/reports/transmission"))[0] == 404


async def test_consistency_finds_a_clean_stack_with_its_pumps_off(works):
    form = await works.report("consistency", period="quarter", lang="en")
    found, hours = whole(form), works.running(range(QUARTER_HOURS))
    assert [found[f"so2_{key}"] for key in ("compared", "off", "off_yet_clean")] == [
        len(hours),
        2,
        1,
    ]
    assert (found["nox_compared"], found["nox_off_yet_clean"]) == (0, None)  # it has no facility
    findings = [values(row)["finding"] for row in form["tables"][0]["rows"]]
    assert findings == ["Contradicts", "No contradiction", "No contradiction"]
    first_day = values((await works.report("consistency"))["tables"][0]["rows"][0])
    load, flow = ([works.sent[hour][code] for hour in range(24)] for code in (LOAD, FLOW))
    assert first_day["flow_r"] == pytest.approx(correlation(load, flow), abs=1e-6)


async def test_consistency_finds_air_no_flow_and_a_false_stop(service, api, plant, mn):
    await api.add_site(site_file(plant, mn))
    changes = {3: {O2: 20.5}, 5: {FLOW: 0}}
    await service.send(*(f for n in range(12) for f in hour_records(mn, [n], changes.get(n), at())))
    mark = {"kind": "stopped", "unit": "u1", "author": "A", "reason": "检修"}
    mark |= {"from": at(8).isoformat(), "to": at(9).isoformat()}
    await api.ok("POST", f"/plants/{plant}/marks", json=mark)
    await api.settled()
    query = {"date": f"{at():%F}", "period": "day", "lang": "en"}
    form = await api.ok("GET", f"/plants/{plant}/outlets/stack/reports/consistency", params=query)
    rows = [values(row) for row in form["tables"][0]["rows"]]
    assert (rows[3]["air"], rows[5]["zero_flow"], rows[8]["state_denied"]) == (1, 1, 1)
    assert [n for n, row in enumerate(rows) if row["finding"] == "Contradicts"] == [3, 5, 8]
    assert {row["finding"] for row in rows[12:]} == {"Not compared"}
    assert whole(form)["flow_r"] is None  # the load never moved


async def test_the_balance_and_the_model_against_the_analyser(service, api, plant, mn):
    await api.add_site(site_file(plant, mn))
    chance, sent = random.Random(13), []
    for hour in range(72):
        fuel = chance.randint(160, 200) if hour < 48 else chance.randint(170, 190)
        error = 0 if hour < 48 else chance.choice([-8, -1, 0, 1, 2])
        sent.append({FUEL: fuel, SO2: fuel / 10 + error, LOAD: 495 + hour % 7})
        sent[-1][INLET_SO2] = 2000 + hour % 5
    await service.send(*(f for n, s in enumerate(sent) for f in hour_records(mn, [n], s, at())))

    async def post(ledger, hour=0, **body):
        body = {"author": "A", "from": at(hour).isoformat()} | body
        return await api.ok("POST", f"/plants/{plant}/{ledger}", json=body)

    async def report(name):
        await api.settled()
        query = {"date": f"{at(48):%F}", "period": "day"}
        path = f"/plants/{plant}/outlets/stack/reports/{name}"
        return whole(await api.ok("GET", path, params=query))

    assert (
        set((await report("balance")).values())
        == set((await report("model")).values())
        == {0, None}
    )
    assay = {"author": "A", "time": at().isoformat(), "sulphur_percent": 1}
    await api.ok("POST", f"/plants/{plant}/assays", json=assay)
    stack = {"outlet": "stack", "pollutant": "so2"}
    points = [{"load_percent": 83, "efficiency_percent": 99}]
    await post("efficiencies", kind="test", points=points, **stack)
    read = [each[SO2] for each in sent[48:]]
    measured_kg = [mg * 500 * 3600 / 1e6 for mg in read]
    coal_kg = [2 * 1000 * each[FUEL] * 0.01 for each in sent[48:]]  # formula C.4
    agreeing = [abs(c / 100 - m) <= m / 4 for c, m in zip(coal_kg, measured_kg, strict=True)]
    r = correlation(coal_kg, measured_kg)
    assert await report("balance") == pytest.approx(
        {
            "coal_hours": 24, "generated_kg": sum(coal_kg), "emitted_kg": sum(measured_kg),
            "implied_removal_percent": 100 * (1 - sum(measured_kg) / sum(coal_kg)), "coal_r": r,
            "hours": 24, "balance_kg": sum(coal_kg) / 100, "measured_kg": sum(measured_kg),
            "difference_percent": sum(coal_kg) / sum(measured_kg) - 100, "r": r,
            "agreeing_percent": 100 * fmean(agreeing),
        },
        abs=1e-5,
    )  # fmt: skip

    fit = {"inputs": [LOAD, FUEL, INLET_SO2], "method": "regression", "to": at(48).isoformat()}
    model = (await post("models", **stack, **fit))["id"]
    runs = [
        {"level": level, "reference": value + n, "measured": value + n}
        for level, value in (("low", 20), ("mid", 30), ("high", 40))
        for n in range(5)
    ]
    await post("model-tests", 48, model=model, kind="certification", span=100, runs=runs)
    await post("model-decisions", 52, model=model, state="approved", reason="certified")
    differences = [each[SO2] - each[FUEL] / 10 for each in sent[52:]]  # it learnt a tenth of fuel
    cc = 2.093 * stdev(differences) / math.sqrt(20)  # table C.22
    found = await report("model")
    assert (found["so2_hours"], found["nox_hours"], found["nox_ra_percent"]) == (20, 0, None)
    assert found["so2_measured"] == pytest.approx(fmean(read[4:]))
    assert found["so2_cc"] == pytest.approx(cc, rel=0.02)
    ra_percent = 100 * (abs(fmean(differences)) + cc) / fmean(read[4:])
    assert found["so2_ra_percent"] == pytest.approx(ra_percent, rel=0.02)


async def test_an_acceptance_run_is_met_only_when_nothing_is_missing(service, api, plant, mn):
    start = at(-24 * 6 + 9)
    site = site_file(plant, mn, start)
    await api.add_site(
        edited(site, ('password = "123456"', 'password = "123456"\nminute_interval = 10'))
    )
    frames = [upload(data_area(start + n * HOUR / 6, STEADY), mn=mn) for n in range(6 * 168)]
    await service.send(*frames[:500], *frames[503:])

    async def report(day=start, hour=9):
        await api.settled()
        query = {"date": f"{day:%F}", "hour": hour, "lang": "en"}
        form = await api.ok("GET", f"/plants/{plant}/reports/acceptance", params=query)
        tables = {table["key"]: table for table in form["tables"]}
        checks = tables["checks"]["rows"] + tables["checks"]["closing_rows"]
        return {row["key"]: values(row)["result"] for row in checks}, tables

    results, tables = await report()
    failed = {key for key, result in results.items() if result == "Not met"}
    assert failed == {"continuous", "stable", "states", "overall"}
    assert len(tables["signals"]["rows"]) == len(STEADY)
    for row in map(values, tables["signals"]["rows"]):
        assert (row["missing_minutes"], row["longest_gap_minutes"]) == (30, 30)
        assert row["valid_percent"] == pytest.approx(100 * (10080 - 30) / 10080)
    assert values(tables["stations"]["rows"][0])["minute_frames"] == 6 * 168 - 3
    assert values(tables["outlets"]["rows"][0])["captured_hours"] == 167

    await service.send(*frames[500:503])
    results, _ = await report()
    assert (results["overall"], results["accuracy"]) == ("Met", "To check on site")
    assert (await report(hour=8))[0]["overall"] == "Not met"  # an hour before the first site file
    assert (await report(at()))[0]["overall"] == "Cannot be judged"  # it has not ended
