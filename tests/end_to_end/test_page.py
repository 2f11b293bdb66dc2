import asyncio
import re
from datetime import datetime, timedelta

import pytest
from playwright.async_api import expect

from tests.support.reference import upload
from tests.support.service import BIN, TOKEN, Api, Program
from tests.support.sites import CHINA, SO2, STEADY, data_area, edited, site_file


@pytest.fixture
def demo_url(tmp_path, postgres):
    demo = Program([BIN / "fluewatch", "demo", "--http", "127.0.0.1:0"], tmp_path / "demo.log")
    try:
        yield demo.wait_for(r"Open +(\S+)")[1]
    finally:
        demo.stop()


async def log_in(page, url):
    await page.goto(url)
    await page.fill("#token", TOKEN)
    await page.keyboard.press("Enter")
    await page.wait_for_selector("h1 + #freshness")


async def test_the_demo_shows_the_trip_and_the_exceedance_that_follows(demo_url, page):
    await log_in(page, demo_url + "?hours=24")
    trip = page.locator('.timeline li[data-state="off"]')
    await expect(trip).to_contain_text(re.compile(r"未投运.*:20 – .*:45\s+25 分钟", re.DOTALL))
    hour = page.locator("#hours-stack-1 tbody", has=page.locator(".badge.exceeds"))
    await expect(hour.locator(".badge.off")).to_have_count(1)
    await expect(hour).to_contain_text("6.1.1.1.1 b")
    hour_start = (await hour.get_attribute("data-hour"))[:14]

    chart = page.locator('[data-chart="outlet/stack-1/so2"]')
    await expect(chart.locator(".scatterlayer .trace")).to_have_count(2)
    (curve, limit), (shaded,) = await chart.evaluate("chart => [chart.data, chart.layout.shapes]")
    assert set(limit["y"]) - {None} == {35}
    assert (shaded["x0"], shaded["x1"]) == (hour_start + "20", hour_start + "45")
    first_over = next(n for n, value in enumerate(curve["y"]) if value and value > 35)
    assert datetime.fromisoformat(curve["x0"]) + timedelta(minutes=first_over) == (
        datetime.fromisoformat(shaded["x0"])
    )

    await page.get_by_role("link", name="English").click()
    await expect(hour).to_contain_text("All circulation pumps drew under 10 %")

    await page.get_by_role("link", name="Reconciliation").click()
    outages = page.locator("#reconciliation tr", has_text="from outages").first
    await expect(outages.locator("td").first).to_have_text(re.compile(r"\d"))


async def test_the_page_follows_the_data_and_says_when_it_cannot(own_service, page):
    name = "<img src=x onerror=alert(1)>{{7*7}}"
    await Api(own_service.url).add_site(edited(site_file(), ("试验电厂", name)))
    await log_in(page, f"{own_service.url}/plants/works?lang=en")
    await expect(page.locator("h1")).to_have_text(name)
    await expect(page.locator("#freshness")).to_contain_text("No minute data")
    await expect(page.locator('[data-facility="fgd"]')).to_contain_text("Unknown")

    last_minute = datetime.now(CHINA).replace(second=0) - timedelta(minutes=1)
    await own_service.send(upload(data_area(last_minute, STEADY | {SO2: 23.4}), mn="MN1"))
    await expect(page.locator("#latest")).to_contain_text("23.4")
    await expect(page.locator('[data-facility="fgd"]')).to_contain_text("Normal")

    await asyncio.to_thread(own_service.program.stop)
    await expect(page.locator("#offline")).to_be_visible()
