from playwright.async_api import expect

from tests.support.alarms import alarms_of
from tests.support.sites import at, edited, minutes, site_file
from tests.support.users import make_user

SCR = """
[[facilities]]
id = "scr"
kind = "scr-ammonia"
unit = "u1"
outlet = "stack"
signals.ammonia_flow = [{ code = "g20101", rated = 200 }]

[[outlets]]"""


async def test_a_threshold_is_asked_for_and_waits_until_it_is_accepted(api, plant, mn, page):
    await api.add_site(edited(site_file(plant, mn), ("\n[[outlets]]", SCR)))
    operator = await make_user(api, "operator", plant=plant)
    regulator = await make_user(api, "regulator")
    path = f"/plants/{plant}/ledgers?ledger=thresholds"
    await operator.log_in(page, path)
    await page.click("#new summary")
    await page.fill("[name=time]", f"{at(-24 * 60):%Y-%m-%dT%H:%M}")
    await page.fill("[name=off_percent]", "5")
    await page.fill("#new [name=reason]", "低负荷喷氨量小")
    await page.click("#new button")  # for the scrubber, which has no reagent flow
    await expect(page.locator("#new [role=alert]")).to_contain_text("治理设施：应为测量了")
    await page.select_option("[name=facility]", "scr")
    await page.click("#new button")
    await expect(page.locator("#entries")).to_contain_text("低于额定值的 5%")
    await expect(page.locator("#entries")).to_contain_text("认可后才生效")

    ledger = f"/plants/{plant}/thresholds"
    (asked,) = (await operator.api.ok("GET", ledger))["thresholds"]
    decision = (f"{ledger}/{asked['id']}/decisions", {"verdict": "accepted", "reason": "效率 84%"})
    assert (await operator.api.call("POST", decision[0], json=decision[1]))[0] == 403
    assert (await regulator.api.ok("POST", decision[0], json=decision[1]))["verdict"] == "accepted"
    await page.reload()
    await expect(page.locator("#entries .badge")).to_contain_text("已认可")

    own = {"facility": "scr", "time": at().isoformat(), "off_percent": 8, "reason": "-"}
    assert (await regulator.api.ok("POST", ledger, json=own))["verdict"] is None
    assert (await regulator.api.call("POST", ledger, json=own | {"off_percent": 0}))[0] == 400


async def test_only_an_accepted_threshold_withdraws_a_stoppage(service, api, plant, mn):
    await api.add_site(edited(site_file(plant, mn), ("\n[[outlets]]", SCR)))
    await service.send(*minutes(mn, range(60), {"g20101": 18}))  # 9 % of its rating
    ledger = f"/plants/{plant}/thresholds"
    lower = {"facility": "scr", "time": at().isoformat(), "off_percent": 5, "reason": "低负荷"}
    asked = await api.ok("POST", ledger, json=lower)
    (alarm,) = await alarms_of(service, api, plant, "treatment-off")
    assert (alarm["stands"], alarm["minutes"]) == (True, 60)

    accepted = {"verdict": "accepted", "reason": "效率 84%"}
    await api.ok("POST", f"{ledger}/{asked['id']}/decisions", json=accepted)
    await alarms_of(service, api, plant, "treatment-off")
    step = (await api.ok("GET", f"/plants/{plant}/alarms/{alarm['id']}"))["steps"][-1]
    assert [(each["ledger"], each["id"], each["verdict"]) for each in step["withdrawn_by"]] == [
        ("thresholds", asked["id"], "accepted")
    ]
