"""Times the pages with 30 plants and then 300, each with a year of hours.

    .venv/bin/python -m benchmarks.pages [--plants 30 300] [--days 365]

One plant with three facilities and a year of faults comes in over HJ 212 and is judged. Its rows
are then copied for the others, which changes no page's work.
"""

import argparse
import asyncio
import random
import statistics
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path
from urllib.parse import quote
from zoneinfo import ZoneInfo

from playwright.async_api import async_playwright

from fluewatch.toolchain.arguments import Address
from fluewatch_sim.plant import wiring
from fluewatch_sim.plant.design import Design
from fluewatch_sim.plant.misfortunes import with_misfortunes
from fluewatch_sim.region.logger import Logger
from fluewatch_sim.region.stories import Story
from tests.support.chromium import QUIET_FLAGS, find_chromium
from tests.support.reference import PW, upload
from tests.support.service import Api, Service
from tests.support.sites import HOUR, STEADY, data_area
from tests.support.users import make_user

FIRST = "plant-000"
DESIGN = Design(("scr-ammonia", "esp", "wet-fgd"))
GAP_HOURS_AGO = 5  # left empty, so that an exceedance can be the first record of its hour
PAGES = (
    "/", "/?show=leads&sort=permit", "/plants/{plant}", "/plants/{plant}?day={day}",
    "/plants/{plant}/outlets/stack-1/hours/{hour}", "/compare?plant={plant}&days=365",
    "/compare?indicator=corrected_so2", "/alarms", "/alarms?view=times",
    "/plants/{plant}/alarms", "/leads",
    "/plants/{plant}/leads", "/plants/{plant}/plausibility", "/plants/{plant}/models",
    "/plants/{plant}/totals", "/plants/{plant}/reports", "/plants/{plant}/ledgers", "/reports",
    "/stations", "/stations/{mn}",
)  # fmt: skip
# A plant's own records come first, and the work that waits for it is not copied.
COPIED_FIRST = ("site_versions", "plant_stations")
NOT_COPIED = ("changed_hours", "alarm_notes", "users", "audit_log", "push_channels")


def mn_of(number):
    return f"{number:024X}"


async def bring_in_first(service, api, this_hour, days):
    start = this_hour - timedelta(days=days)
    design = with_misfortunes(DESIGN, days - 2)
    gap_s = (this_hour - GAP_HOURS_AGO * HOUR - start).total_seconds()
    story = Story(FIRST, FIRST, "130100", design, 1, silences=((gap_s, gap_s + 3600),))
    await api.add_station(story.mn)
    now_hour = 24 * days + 1
    caught_up = asyncio.Event()
    logger = Logger(story, PW, start)
    sending = asyncio.create_task(
        logger.serve(Address("127.0.0.1", service.hj212_port), caught_up, now_hour)
    )
    await caught_up.wait()
    sending.cancel()
    site = wiring.site_file(design, FIRST, story.mn, PW, start)
    extra = 'region = "130100"\npermitted_t = { so2 = 400 }\nbarometric_pa'
    await api.add_site(site.replace("barometric_pa", extra))
    await api.settled()
    async with service.database() as database:
        while await database.fetchval("SELECT count(*) FROM alarm_notes"):  # noqa: ASYNC110
            await asyncio.sleep(0.5)
        # As if they had been raised at the time, and handled within three days.
        await database.execute(
            """
            UPDATE alarms SET raised_at = since;
            UPDATE alarms SET state = 'closed', due_at = NULL, acknowledged_at = since + '1 hour',
                answered_at = since + '5 hours', closed_at = since + '2 days'
            WHERE until < now() - interval '3 days'
            """
        )
    return story.mn


async def copy_plants(service, api, first_mn, numbers):
    async with service.database() as database:
        await database.execute("SET synchronous_commit = off")
        tables = await database.fetch(
            """
            SELECT table_name, array_agg(column_name::text) FILTER (WHERE is_identity = 'NO')
            FROM information_schema.columns JOIN information_schema.tables
                 USING (table_catalog, table_schema, table_name)
            WHERE table_schema = 'public' AND table_type = 'BASE TABLE' AND is_generated = 'NEVER'
            GROUP BY 1 HAVING bool_or(column_name = 'plant_id') OR table_name = 'frames'
            ORDER BY table_name <> ALL($1)
            """,
            COPIED_FIRST,
        )
        for number in numbers:
            plant, mn = f"plant-{number:03d}", mn_of(number)
            await api.add_station(mn)
            changed = {
                "plant_id": f"'{plant}'",
                "station_id": f"(SELECT id FROM stations WHERE mn = '{mn}')",
                "file": f"replace(replace(file, '{FIRST}', '{plant}'), '{first_mn}', '{mn}')",
            }
            async with database.transaction():
                await database.execute(
                    "INSERT INTO plants SELECT $1, noted_until FROM plants WHERE id = $2",
                    plant, FIRST,
                )  # fmt: skip
                for table, columns in tables:
                    if table in NOT_COPIED:
                        continue
                    own = "station_id = 1" if table == "frames" else f"plant_id = '{FIRST}'"
                    names = ", ".join(f'"{name}"' for name in columns)
                    values = ", ".join(changed.get(name, f'"{name}"') for name in columns)
                    await database.execute(
                        f"INSERT INTO {table} ({names}) SELECT {values} FROM {table} WHERE {own}"
                    )
        await database.execute("VACUUM ANALYZE")
        await database.execute("CHECKPOINT")
    await api.settled()


async def time_pages(regulator, plants, this_hour, requests):
    """The 95th percentile of each page in milliseconds, over plants taken at random."""
    chance, percentiles = random.Random(plants), {}
    async with regulator.browser() as browser:
        for page in PAGES:
            times_ms = []
            for _ in range(requests + 1):
                number = chance.randrange(1, plants)
                path = page.format(
                    plant=f"plant-{number:03d}",
                    mn=mn_of(number),
                    day=(this_hour - timedelta(days=1)).date(),
                    hour=quote((this_hour - 2 * HOUR).isoformat()),
                )
                started = time.perf_counter()
                reply = await browser.get(path)
                await reply.read()
                times_ms.append(1000 * (time.perf_counter() - started))
                assert (reply.status, reply.history) == (200, ()), path
            percentiles[page] = statistics.quantiles(times_ms[1:], n=20, method="inclusive")[-1]
    return percentiles


async def time_exceedances(service, regulator, this_hour, trials):
    """Seconds from the 9014 until the region's page, already open, shows the exceedance."""
    delays_s, chance = [], random.Random(0)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=find_chromium(), args=QUIET_FLAGS
        )
        page = await browser.new_page()
        await regulator.log_in(page, "/?lang=en&show=exceeding")
        for number in range(1, trials + 1):
            row = page.locator(f'[data-plant="plant-{number:03d}"]')
            assert not await row.count()
            await asyncio.sleep(chance.uniform(0, 2))
            record = data_area(this_hour - GAP_HOURS_AGO * HOUR, STEADY | {wiring.SO2: 90})
            assert await service.send(upload(record, "2061", mn=mn_of(number)))
            started = time.perf_counter()
            await page.wait_for_function(
                "id => document.querySelector(`[data-plant='${id}']`)", arg=f"plant-{number:03d}"
            )
            delays_s.append(time.perf_counter() - started)
    return delays_s


async def measure(service, sizes, days, requests):
    api = Api(service.url)
    this_hour = datetime.now(ZoneInfo("Asia/Shanghai")).replace(minute=0, second=0, microsecond=0)
    first_mn = await bring_in_first(service, api, this_hour, days)
    regulator = await make_user(api, "regulator", region="13")
    results, present = [], 1
    for size in sizes:
        await copy_plants(service, api, first_mn, range(present, size))
        present = size
        results.append(await time_pages(regulator, size, this_hour, requests))
        print(f"timed {size} plants", flush=True)
    print(f"\n{'95th percentile, ms':50}" + "".join(f"{size:8}" for size in sizes) + "   ratio")
    for page in PAGES:
        times_ms = [result[page] for result in results]
        figures = "".join(f"{each:8.0f}" for each in times_ms)
        print(f"{page:50}{figures}{times_ms[-1] / times_ms[0]:8.2f}")
    delays_s = await time_exceedances(service, regulator, this_hour, min(10, present - 1))
    print(
        f"\nto an open page: median {statistics.median(delays_s):.1f} s, most {max(delays_s):.1f} s"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, nargs="+", default=[30, 300])
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--requests", type=int, default=40, help="of each page")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory, Service(Path(directory)) as service:
        asyncio.run(measure(service, arguments.plants, arguments.days, arguments.requests))


if __name__ == "__main__":
    main()
