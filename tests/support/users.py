"""Users of each role on a running service.

operator = await make_user(api, "operator", plant=plant)  # after the plant's site is added
regulator = await make_user(api, "regulator", region="1301")
await operator.api.ok("POST", ...)  # with a token of their own
await operator.log_in(page, "/alarms")
"""

import itertools
import re
from contextlib import asynccontextmanager
from dataclasses import dataclass

import aiohttp

from tests.support.service import TOKEN, Api

PASSWORD = "烟气 correct horse"
_numbers = itertools.count(1001)


@dataclass
class Person:
    url: str
    staff_number: str
    name: str
    api: Api = None

    @property
    def signature(self):
        """The author of what they enter."""
        return f"{self.name} ({self.staff_number})"

    def browser(self, password=PASSWORD):
        return logged_in(self.url, staff_number=self.staff_number, password=password)

    async def log_in(self, page, path="/"):
        await _submit(page, self.url + path, staff_number=self.staff_number, password=PASSWORD)


async def make_user(api, role, *, region=None, plant=None, name="张三"):
    """`api` is an administrator's. A regulator has every region unless one is given."""
    person = Person(api._url, f"S{next(_numbers)}", name)
    region = region or ("00" if role == "regulator" else None)
    body = {"staff_number": person.staff_number, "name": name, "password": PASSWORD}
    await api.ok("POST", "/users", json=body | {"role": role, "region": region, "plant": plant})
    async with person.browser() as browser:
        made = await browser.post("/api/v1/account/tokens", json={"label": "tests"})
        person.api = Api(person.url, (await made.json())["token"])
    return person


@asynccontextmanager
async def logged_in(url, **form):
    """An HTTP session with a login's cookie and CSRF header; the administrator's by default."""
    jar = aiohttp.CookieJar(unsafe=True)  # which keeps cookies for an IP address
    async with aiohttp.ClientSession(url, cookie_jar=jar) as browser:
        done = await browser.post("/login?next=/account", data=form or {"token": TOKEN})
        assert (done.status, done.url.path) == (200, "/account")
        csrf_token = re.search(r'name="csrf[\w-]*" \w+="(\w+)"', await done.text())[1]
        browser.headers["X-CSRF-Token"] = csrf_token
        yield browser


async def log_in_as_administrator(page, url):
    await _submit(page, url, token=TOKEN)


async def _submit(page, url, **fields):
    await page.context.clear_cookies(name="fluewatch_login")
    await page.goto(url)
    for name, value in fields.items():
        await page.fill(f"#{name}", value)
    await page.keyboard.press("Enter")
    await page.wait_for_url(lambda now: "/login" not in now)
