"""The lists that span a region, with more plants than one page takes."""

import re

from tests.support.sites import DAY, edited, site_file
from tests.support.users import make_user


async def test_every_plant_is_on_just_one_page(service, api, plant, mn):
    ids = [f"{plant}.{number:02}" for number in range(27)]
    for number, plant_id in enumerate(ids):
        text = site_file(plant_id, f"{mn[2:]}{number:02}", effective_from=DAY.replace(2099, 1, 1))
        await api.add_site(edited(text, ("[plant]\n", '[plant]\nregion = "460100"\n')))
    async with service.database() as database:
        await database.executemany(
            "INSERT INTO leads VALUES ($1, '', 'stack', 'air-dilution', '{}',"
            " now() - interval '2 days', now() - interval '1 day', 24, 2, '{}', '{}', '')",
            [(each,) for each in ids],
        )
    regulator = await make_user(api, "regulator", region="46")

    async with regulator.browser() as browser:

        async def shown(path, page):
            reply = await browser.get(path, params={"page": page, "lang": "en"})
            html = await reply.text()
            return list(dict.fromkeys(re.findall(r'href="/plants/([^/"?]+)', html))), html

        for path in ("/", "/leads", "/stations", "/reports"):
            (first, html), (second, _) = await shown(path, 1), await shown(path, 2)
            assert (first, second) == (ids[:25], ids[25:]), path
            assert "page=2" in html
        assert (await shown("/", 3))[0] == ids[25:]
        assert "54.00" in (await shown("/leads", 2))[1]  # the tonnes of all of them

        _, part = await shown("/reports", 2)
        assert "This page has 2 of the 27 plants." in part
        assert "All outlets" not in part
        listed, whole = await shown("/reports", "all")
        assert (listed, "All outlets" in whole) == (ids, True)
    async with service.database() as database:
        await database.execute("DELETE FROM leads WHERE plant_id = ANY($1)", ids)
