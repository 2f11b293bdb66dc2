"""Who is asking, and which plants they may see."""

from dataclasses import dataclass, field

from aiohttp import web

from fluewatch.plant.users import Role, User
from fluewatch.store import reach
from fluewatch.store.database import Connection
from fluewatch.web.route import Need

VIEWER = "fluewatch.viewer"  # the request's key
TOKEN_HOLDER = "administrator"  # the name of whoever has FLUEWATCH_ADMIN_TOKEN


@dataclass(frozen=True)
class Viewer:
    name: str  # as records name their author
    # A page sends it back as X-CSRF-Token, or as the form field "csrf". A script has none.
    csrf_token: str = field(default="", repr=False)
    user: User | None = None  # None with the administrator's token
    credential_id: int | None = None

    @property
    def role(self) -> Role:
        return self.user.role if self.user else "administrator"

    @property
    def is_in_browser(self) -> bool:
        return bool(self.csrf_token)

    def may(self, need: Need) -> bool:
        return need in (Need.NOTHING, Need.LOGIN) or self.role in ("administrator", need.value)


def viewer_of(request: web.Request) -> Viewer:
    viewer: Viewer = request[VIEWER]
    return viewer


def viewer_if_any(request: web.Request) -> Viewer | None:
    """For the pages that can be shown before a login."""
    return request.get(VIEWER)


def require(request: web.Request, need: Need) -> None:
    """For a handler whose need depends on its body. Raises HTTPForbidden."""
    if not (viewer := viewer_of(request)).may(need):
        raise web.HTTPForbidden(text=f"this needs the role {need.value}; yours is {viewer.role}")


async def visible_plants(request: web.Request, connection: Connection) -> list[str] | None:
    """Their ids, or None for every plant. Whatever spans plants filters by this."""
    user = viewer_of(request).user
    if user is None or user.role == "administrator":
        return None
    if user.region is None:
        return [user.plant] if user.plant else []
    return await reach.plants_in_region(connection, user.region)


async def visible_stations(request: web.Request, connection: Connection) -> list[str] | None:
    """Their MNs, or None for every station. Whatever spans stations filters by this.

    A station's frames hold the figures of every plant that names it, so it takes all of them.
    """
    plants = await visible_plants(request, connection)
    return None if plants is None else await reach.stations_within(connection, plants)


async def sees_plant(request: web.Request, connection: Connection, plant_id: str) -> bool:
    user = viewer_of(request).user
    if user is None or user.role == "administrator":
        return True
    if user.region is None:
        return plant_id == user.plant
    return bool(await reach.plants_in_region(connection, user.region, plant_id))


async def sees_station(request: web.Request, connection: Connection, mn: str) -> bool:
    if viewer_of(request).role == "administrator":
        return True
    plants = await reach.plants_of_station(connection, mn)
    return {await sees_plant(request, connection, each) for each in plants} == {True}


async def withheld_stations(
    request: web.Request, connection: Connection, plant_id: str
) -> frozenset[str]:
    """The MNs of a plant whose frames also hold the figures of a plant that is not the viewer's."""
    if viewer_of(request).role == "administrator":
        return frozenset()
    shared = await reach.shared_stations(connection, plant_id)
    return frozenset(
        [mn for mn, other in shared if not await sees_plant(request, connection, other)]
    )
