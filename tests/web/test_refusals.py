import ast
import re
import time
from html import unescape
from pathlib import Path

import aiohttp.web_exceptions
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playwright.async_api import expect
from pydantic_core._pydantic_core import list_all_errors

import fluewatch
from fluewatch.reports.language import chinese_refusals
from fluewatch.web.refusals import worded_refusal
from tests.support.sites import at, site_file
from tests.support.users import make_user

FIELD = re.compile(r"{\w+}")
# Put together from several texts, so the tests below ask the service for them.
COMPOSED = re.compile(
    r"\d{3}: |plant {plant} has no (outlet|facility|unit) {id}|should be [^ ]*'{first}'"
    r"|should be (up to|one line|six digits|two, four|1 to 64)|should have at most|the role"
)


def test_each_pattern_keeps_its_fields_and_fits_a_text_that_is_still_raised():
    sources = [
        *Path(fluewatch.__file__).parent.rglob("*.py"),
        Path(aiohttp.web_exceptions.__file__),
    ]
    nodes = (node for path in sources for node in ast.walk(ast.parse(path.read_bytes())))
    texts = [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]
    raised = "\n".join(texts + [each["message_template_python"] for each in list_all_errors()])
    assert len(chinese_refusals()) > 100
    for english, chinese in chinese_refusals().items():
        # The parser's own words for a bad date are replaced by an example.
        assert {*FIELD.findall(chinese), "{detail}"} == {*FIELD.findall(english), "{detail}"}
        if not COMPOSED.match(english):
            assert [piece for piece in FIELD.split(english) if piece.strip() not in raised] == []


@pytest.mark.parametrize(
    ("english", "chinese"),
    [
        ("alarm 7 is closed, so it cannot be answered", "报警 7 已办结，不能反馈"),
        ("there is no plant 'x'; add its site", "没有电厂 'x'，请先添加其站点文件"),
        ("should be one of a, b (found 'c')", "应为以下之一：a, b（实为 'c'）"),
        ("should be one of the plant's: u1", "应为本厂的以下之一：u1"),
        ("closed belongs to another user", "closed 已被其他用户使用"),
        ('the role operator needs a "plant"', "电厂人员必须指定电厂"),
        ("should be six digits, such as \"130100\" (found '1')",
         "应为六位数字，如 130100（实为 '1'）"),
        ("has no pattern (found 3)", "has no pattern (found 3)"),
    ],
)  # fmt: skip
def test_the_narrowest_pattern_decides(english, chinese):
    assert worded_refusal(english, "zh") == chinese
    assert worded_refusal(english, "en") == english


@given(st.lists(st.sampled_from(["{id}", "{", "\\1", " (found ", ")", "closed", "厂", "\n", " "])))
def test_a_users_text_comes_through_as_it_is(pieces):
    name = repr("".join(pieces)[:100])
    assert worded_refusal(f"there is no station {name}", "zh") == f"没有数采仪 {name}"


def test_a_long_text_is_not_matched_at_length():
    message, began = "alarm 1 is " + " is , so it cannot be " * 10_000 + "\n", time.process_time()
    assert worded_refusal(message, "zh") == message
    assert time.process_time() - began < 0.5


async def test_a_chinese_page_names_the_cause_and_the_place(api, plant, mn):
    await api.add_site(site_file(plant, mn))
    operator, base = await make_user(api, "operator", plant=plant), f"/plants/{plant}"
    refusals = {
        "/nowhere": (404, "此地址没有对应的页面"),
        "/plants/<b>": (404, "没有电厂 '<b>'"),
        "/stations/MN0": (404, "没有数采仪 'MN0'"),
        f"{base}/alarms/0": (404, f"电厂 '{plant}' 没有报警 0"),
        f"{base}/units/u9/reconciliation": (404, f"电厂 '{plant}' 没有机组 'u9'"),
        "/leads": (403, "需要监管人员权限，您的角色是电厂人员"),
        f"{base}?hours=99": (400, "hours: 不应大于 72（实为 '99'）"),
        f"{base}?hours=x&day=y": (
            400,
            "hours: 应为整数（实为 'x'）; day: 应为日期，如 2026-03-01（实为 'y'）",
        ),
        "/alarms?view=x": (400, "view: 应为 'list' 或 'times'（实为 'x'）"),
        "/leads?lang=en": (403, "this needs the role regulator; yours is operator"),
    }
    async with operator.browser() as browser:
        for path, expected in refusals.items():
            response = await browser.get(path)
            shown = re.search(r'id="refusal">([^<]*)</p>', await response.text())[1]
            assert (response.status, unescape(shown)) == expected


async def test_a_form_is_refused_in_chinese_and_a_script_in_english(api, plant, mn, page):
    await api.add_site(site_file(plant, mn))
    operator = await make_user(api, "operator", plant=plant)
    await operator.log_in(page, f"/plants/{plant}/ledgers")
    await page.click("#new summary")
    await page.select_option("[name=kind]", "maintenance")
    await page.fill("[name=from]", f"{at(9):%Y-%m-%dT%H:%M}")
    await page.fill("[name=to]", f"{at(8):%Y-%m-%dT%H:%M}")
    await page.fill("#new [name=reason]", "更换滤芯")
    await page.click("#new button")
    await expect(page.locator("#new [role=alert]")).to_contain_text("结束时间应晚于开始时间")

    await page.context.clear_cookies(name="fluewatch_login")
    await page.click("#new button")
    await expect(page.locator("#new [role=alert]")).to_contain_text("登录已失效")
    await expect(page.locator("#new [name=reason]")).to_have_value("更换滤芯")

    async with operator.browser() as script:
        await script.get("/?lang=zh")
        reply = await script.get("/api/v1/plants/x/marks", headers={"Accept-Language": "zh-CN"})
        assert (await reply.json())["error"] == "there is no plant 'x'"
