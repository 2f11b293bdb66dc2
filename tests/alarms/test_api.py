"""Handling alarms through the API, on the real service."""

import asyncio
from datetime import datetime, timedelta

from tests.support.alarms import OFF, alarms_of, tripped
from tests.support.service import eventually
from tests.support.sites import CHINA, DAY, SO2, at, hour_records, minutes, site_file
from tests.support.users import make_user

ANSWER = {"cause": "循环泵跳闸\n<b>电机过热</b>", "action": "已切换备用泵"}


async def test_each_role_takes_its_own_steps_and_each_is_kept(service, api, plant, mn):
    alarm = await tripped(service, api, plant, mn)
    assert (alarm["start"], alarm["end"]) == (at(0, 50).isoformat(), at(1, 10).isoformat())
    assert (alarm["minutes"], alarm["late"], alarm["ongoing"]) == (20, True, False)
    operator, regulator = (
        await make_user(api, "operator", plant=plant),
        await make_user(api, "regulator"),
    )
    path = f"/plants/{plant}/alarms/{alarm['id']}"
    for person, step, body, status in [
        (regulator, "answer", ANSWER, 403),
        (operator, "close", {"note": "n"}, 403),
        (regulator, "return", {"note": "n"}, 409),
        (regulator, "close", {}, 400),
        (operator, "acknowledge", {"author": "局长"}, 201),
        (operator, "acknowledge", {}, 409),
        (operator, "answer", ANSWER | {"cause": " \n"}, 400),
        (operator, "answer", ANSWER | {"action": "\x00"}, 400),
        (operator, "answer", ANSWER | {"action": "长" * 2001}, 400),
        (operator, "answer", ANSWER, 201),
        (operator, "return", {"note": "n"}, 403),
        (regulator, "return", {"note": "哪台泵？"}, 201),
        (operator, "answer", ANSWER, 201),
        (regulator, "close", {"last_step": 3}, 409),  # they have not seen the second answer
        (regulator, "close", {"last_step": 5}, 201),
        (operator, "answer", ANSWER, 409),
    ]:
        assert (await person.api.call("POST", f"{path}/{step}", json=body))[0] == status, (
            step,
            body,
        )
    steps = (await operator.api.ok("GET", path))["steps"]
    assert [(each["name"], each["author"]) for each in steps] == [
        ("raised", None),
        ("acknowledged", operator.signature),
        ("answered", operator.signature),
        ("returned", regulator.signature),
        ("answered", operator.signature),
        ("closed", regulator.signature),
    ]
    assert (steps[2]["cause"], steps[3]["note"]) == (ANSWER["cause"], "哪台泵？")

    # Another plant's alarm, and a lead, are as if they did not exist.
    other = await tripped(service, api, plant + "-b", mn + "B")
    async with service.database() as database:
        await database.execute("UPDATE alarms SET kind = 'lead' WHERE id = $1", alarm["id"])
    for hidden in (alarm, other):
        hidden_path = f"/plants/{plant}/alarms/{hidden['id']}"
        assert (await operator.api.call("GET", hidden_path))[0] == 404
        assert (await operator.api.call("POST", hidden_path + "/acknowledge", json={}))[0] == 404
    listed = (await operator.api.ok("GET", "/alarms"))["alarms"]
    assert {(each["plant"], each["kind"]) for each in listed} == {(plant, "exceedance")}
    assert (await operator.api.ok("GET", f"/alarms?plant={plant}-b"))["alarms"] == []
    times = await operator.api.ok("GET", "/alarms/response-times")
    assert (list(times["by_plant"]), list(times["by_kind"])) == ([plant], ["exceedance"])
    assert (await regulator.api.ok("GET", path))["kind"] == "lead"


async def test_of_people_who_act_at_once_only_one_counts(service, api, plant, mn):
    path = f"/plants/{plant}/alarms/{(await tripped(service, api, plant, mn))['id']}"
    await api.ok("POST", f"{path}/answer", json=ANSWER)
    body = {"note": "n", "last_step": 2}
    calls = (api.call("POST", f"{path}/{step}", json=body) for step in ["close", "return"] * 3)
    assert sorted(status for status, _ in await asyncio.gather(*calls)) == [201] + [409] * 5
    story = await api.ok("GET", path)
    assert [each["name"] for each in story["steps"]] == ["raised", "answered", story["state"]]


async def test_lists_and_response_times(service, api, plant, mn):
    await api.add_site(site_file(plant, mn))
    await service.send(*hour_records(mn, range(0, 25, 5), {SO2: 50}, start=DAY))
    alarms = await alarms_of(service, api, plant, "exceedance", limit=2)
    alarms.sort(key=lambda each: each["start"])
    assert [each["start"] for each in alarms] == [at(n).isoformat() for n in range(0, 25, 5)]
    async with service.database() as database:
        await database.executemany(
            "UPDATE alarms SET state = 'answered', acknowledged_at = raised_at + $2,"
            " answered_at = raised_at + 2 * $2 WHERE id = $1",
            [(a["id"], timedelta(minutes=n)) for a, n in zip(alarms, (1, 50, 4), strict=False)],
        )
        await database.execute(
            "UPDATE alarms SET due_at = raised_at WHERE id = $1", alarms[3]["id"]
        )

    async def found(**query):
        ids = [each["id"] for each in await alarms_of(service, api, plant, "exceedance", **query)]
        return [number for number, each in enumerate(alarms) if each["id"] in ids]

    assert await found(state="unanswered") == [3, 4]
    assert await found(overdue="true") == [3]
    assert await found(**{"from": at(1).isoformat(), "to": at(15).isoformat()}) == [1, 2]
    assert await found(region="99") == []
    times = await api.ok("GET", f"/alarms/response-times?plant={plant}")
    assert (times["alarms"], times["unanswered"], times["ever_overdue"]) == (5, 2, 1)
    assert times["answer"] == {"alarms": 3, "median_s": 480, "p90_s": 6000, "longest_s": 6000}
    assert times["close"] == {"alarms": 0, "median_s": None, "p90_s": None, "longest_s": None}
    for path, status in [
        ("/plants/nowhere/alarms", 404),
        (f"/plants/{plant}/alarms/{2**62}", 404),
        (f"/plants/{plant}/alarms/x", 400),
        ("/alarms?kind=fire", 400),
    ]:
        assert (await api.call("GET", path))[0] == status


async def test_the_service_raises_a_trip_in_the_minutes_just_past(service, api, plant, mn):
    start = datetime.now(CHINA).replace(second=0, microsecond=0) - timedelta(minutes=4)
    await api.add_site(site_file(plant, mn, effective_from=start))
    await service.send(*minutes(mn, range(4), OFF, start=start))

    async def raised():
        return (await api.ok("GET", f"/plants/{plant}/alarms?kind=treatment-off"))["alarms"]

    (alarm,) = await eventually(raised)
    assert (alarm["late"], alarm["reasons"][0]["clause"]) == (False, "6.1.1.1.1 b")


async def test_the_firmwares_losses_of_power_are_one_alarm(service, api, plant, mn, tmp_path):
    scenario = tmp_path / "power.toml"
    scenario.write_text(
        """
        format = 1
        faults = [{ kind = "mains-loss", at_minute = 2, minutes = 2 },
                  { kind = "power-cut", at_minute = 6.5, minutes = 2 }]
        """
    )
    await api.add_site(site_file(plant, mn))
    command = service.rig_command(mn, scenario, "--minutes", "11", "--start", at().isoformat())
    assert await (await asyncio.create_subprocess_exec(*command)).wait() == 0
    (alarm,) = await alarms_of(service, api, plant, "power-loss")
    assert [each["kind"] for each in alarm["reasons"]] == ["mains-lost", "power-cut"]
    start, end = (datetime.fromisoformat(alarm[key]) for key in ("start", "end"))
    assert at(0, 2) <= start <= at(0, 2.2)
    assert at(0, 8.5) <= end <= at(0, 8.7)
