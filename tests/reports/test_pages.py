"""The report pages in Chromium, and what it prints."""

import re

import pytest
from playwright.async_api import expect

from tests.reports.support import NAME, OVER
from tests.support.users import log_in_as_administrator


async def test_a_year_opens_to_its_month_day_and_hour(works, service, page):
    day = works.day_of(OVER)
    await log_in_as_administrator(page, f"{service.url}/reports?region=6501&date={day}")
    await page.get_by_role("link", name=NAME).click()
    await expect(page.locator(".sheet-title")).to_have_text("自动监测数据有效传输率报表")
    await page.get_by_label("报表类型").select_option("emissions")
    await expect(page.locator(".sheet-title")).to_contain_text("日报表")
    await page.get_by_label("报表周期").select_option("year")
    await expect(page.locator(".sheet-title")).to_contain_text("年报表")
    await page.get_by_role("link", name=day[:7], exact=True).click()
    await page.get_by_role("link", name=day, exact=True).click()
    await expect(page).to_have_url(re.compile(f"period=day&date={day}"))
    over = page.locator("tr", has_text="06:00").locator(".is-exceeds")
    await expect(over).to_have_text("35.001超")
    hour = f"/plants/{works.plant}/outlets/stack/hours/{day}T05:00:00%2B08:00"
    await expect(over.locator("a")).to_have_attribute("href", hour)
    async with page.expect_download() as started:
        await page.get_by_role("link", name="Excel").click()
    assert (await started.value).suggested_filename.endswith(f"日报表_{day}.xlsx")

    await page.goto(f"{service.url}/reports?region=99")
    await expect(page.locator(".empty")).to_have_text("该区域内没有您可查看的电厂。")

    await page.set_viewport_size({"width": 390, "height": 800})
    for report in ("emissions", "operation", "consistency", "balance", "model", "acceptance"):
        await page.goto(f"{service.url}/plants/{works.plant}/reports?report={report}&date={day}")
        assert await page.locator(".sheet table").count() >= 1
        assert await page.evaluate("document.documentElement.scrollWidth") <= 390


async def test_an_outlets_tables_each_print_on_one_sheet_of_a4(works, service, page):
    await page.set_extra_http_headers(works.api.headers)
    await page.emulate_media(media="print")
    await page.set_viewport_size({"width": 1047, "height": 730})  # A4 within its margins
    for name, language in (("day", "zh"), ("month", "zh"), ("month", "en"), ("transmission", "zh")):
        query = f"date={works.day_of(OVER)}&format=html&lang={language}"
        await page.goto(f"{service.url}/api/v1{works.outlet}/reports/{name}?{query}")
        assert await page.evaluate("document.documentElement.scrollWidth") <= 1047
        pdf = await page.pdf(prefer_css_page_size=True)
        sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf)
        assert [[float(side) for side in size] for size in sizes] == [
            pytest.approx([842, 595], abs=1)
        ]
