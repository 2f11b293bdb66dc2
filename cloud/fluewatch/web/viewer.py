"""Who is asking, and which plants they may see."""

from dataclasses import dataclass

from aiohttp import web

from fluewatch.store.database import Connection
from fluewatch.web.route import Need


@dataclass(frozen=True)
class Viewer:
    name: str  # as records name their author
    csrf_token: str = ""  # a page sends it back as X-CSRF-Token, or as the form field "csrf"

    def may(self, need: Need) -> bool:
        return True


def viewer_of(request: web.Request) -> Viewer:
    return Viewer("administrator")


def viewer_if_any(request: web.Request) -> Viewer | None:
    """For the pages that can be shown before a login."""
    return None if request.path == "/login" else viewer_of(request)


async def visible_plants(request: web.Request, connection: Connection) -> list[str] | None:
    """Their ids, or None for every plant. Whatever spans plants or stations filters by this."""
    return None
