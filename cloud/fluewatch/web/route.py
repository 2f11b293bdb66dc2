"""How a route is declared, and found. Each says what it needs, so none is open by oversight."""

import pkgutil
from enum import Enum
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

from aiohttp.typedefs import Handler
from pydantic import BaseModel

from fluewatch.web.context import API_PREFIX

PLANT = API_PREFIX + "/plants/{plant}"
OUTLET, FACILITY = PLANT + "/outlets/{outlet}", PLANT + "/facilities/{facility}"
UNIT, REGION = PLANT + "/units/{unit}", API_PREFIX + "/regions/{region}"
STATION = API_PREFIX + "/stations/{mn}"


class Need(Enum):
    """Besides this, a `{plant}`, `{region}` or `{mn}` in the path must be the viewer's to see."""

    NOTHING = "nothing"
    LOGIN = "login"  # any role
    OPERATOR = "operator"  # the plant's own act: its operator, or an administrator
    REGULATOR = "regulator"  # or an administrator
    ADMINISTRATOR = "administrator"


class Route(NamedTuple):
    """Of the API. The router and the OpenAPI description are both made from these."""

    method: str
    path: str
    need: Need
    handler: Handler
    reply: type[BaseModel] | None
    query: type[BaseModel] | None = None
    body: type[BaseModel] | None = None


class Page(NamedTuple):
    path: str
    need: Need
    handler: Handler
    method: str = "GET"
    most_form_bytes: int | None = None  # for an upload that is larger than the usual limit


def declared_in(package: ModuleType, name: str) -> list[Any]:
    """The members of the tuple `name`, from each module of the package that has one."""
    modules = (f"{package.__name__}.{each.name}" for each in pkgutil.iter_modules(package.__path__))
    return [member for module in modules for member in getattr(import_module(module), name, ())]
