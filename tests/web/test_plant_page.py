import asyncio
from datetime import datetime, timedelta

from playwright.async_api import expect

from tests.support.reference import upload
from tests.support.service import Api
from tests.support.sites import CHINA, PUMP_1, PUMP_2, SO2, STEADY, data_area, edited, site_file
from tests.support.users import log_in_as_administrator

MARKUP = "<img src=x onerror=alert(1)>{{7*7}}%{x}"


async def test_the_page_follows_the_data_and_says_when_it_cannot(own_service, page):
    await Api(own_service.url).add_site(
        edited(
            site_file(), ("试验电厂", MARKUP), ('id = "stack"', f'id = "stack"\nname = "{MARKUP}"')
        )
    )
    await log_in_as_administrator(page, f"{own_service.url}/compare?lang=en")
    await expect(page.locator(".legendtext").first).to_have_text(f"{MARKUP} · Corrected SO₂")

    await page.goto(f"{own_service.url}/plants/works")
    await expect(page.locator("h1")).to_have_text(MARKUP)
    await expect(page.locator("#freshness")).to_contain_text("No minute data")
    await expect(page.locator('[data-facility="fgd"]')).to_contain_text("Unknown")

    last_minute = datetime.now(CHINA).replace(second=0) - timedelta(minutes=1)
    flagged = upload(data_area(last_minute - timedelta(minutes=1), STEADY, "M"), mn="MN1")
    tripped = STEADY | {SO2: 923.4, PUMP_1: 0, PUMP_2: 0}
    await own_service.send(flagged, upload(data_area(last_minute, tripped), mn="MN1"))
    await expect(page.locator(".is-stack a.alert")).to_contain_text("▲ 923.4")
    await expect(page.locator('[data-facility="fgd"] h3')).to_contain_text("Off")
    chart = page.locator('[data-chart="outlet/stack/so2"]')
    await expect(chart.locator(".legendtext").last).to_have_text("Flagged")
    curve, *_, flags = await chart.evaluate("chart => chart.data")
    assert [value for value in curve["y"] if value is not None] == [923.4]
    assert [flag for flag in flags["hovertext"] if flag] == ["M"]

    await asyncio.to_thread(own_service.program.stop)
    await expect(page.locator("#offline")).to_be_visible()
