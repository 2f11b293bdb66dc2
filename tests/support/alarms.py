"""Plants with alarms on a running service."""

from tests.support.service import eventually
from tests.support.sites import PUMP_1, PUMP_2, SO2, minutes, site_file

OFF = {PUMP_1: 0, PUMP_2: 0, SO2: 2000}


async def caught_up(service, api, plant):
    """Returns once all that the plant has sent for finished hours has been looked at."""
    await api.settled()
    async with service.database() as database:
        query = "SELECT NOT EXISTS (SELECT FROM alarm_notes WHERE plant_id = $1)"
        await eventually(lambda: database.fetchval(query, plant))


async def alarms_of(service, api, plant, kind, **query):
    """The first raised comes first."""
    await caught_up(service, api, plant)
    return (await api.all_pages(f"/plants/{plant}/alarms", "alarms", kind=kind, **query))[::-1]


async def tripped(service, api, plant, mn, site=None):
    """The alarm of pumps that were off from 00:50 to 01:10, four days ago."""
    await api.add_site(site or site_file(plant, mn))
    steady = [*range(50), *range(70, 120)]
    await service.send(*minutes(mn, range(50, 70), OFF), *minutes(mn, steady))
    alarms = await alarms_of(service, api, plant, "treatment-off")
    return next(each for each in alarms if each["stands"])
