"""One judged hour: its formulas and inputs, then its minutes, then its frames."""

from aiohttp import web

from fluewatch.evaluate.parameters import parameters_of
from fluewatch.plant.readings import HOUR, MINUTE, hour_of
from fluewatch.plant.roles import POLLUTANTS
from fluewatch.plant.site import SECTIONS, Site
from fluewatch.reports.explanations import explain_hour
from fluewatch.web.api import shapes
from fluewatch.web.api.lookup import open_plant
from fluewatch.web.api.messages import validated
from fluewatch.web.names import Translate, parameter_name, part_name, unit_sign
from fluewatch.web.rendering import render, translator
from fluewatch.web.route import Need, Page


async def _hour_page(request: web.Request) -> web.Response:
    time = hour_of(validated({"time": request.match_info["time"]}, shapes.AtTime).time)
    part, translate = next(p for p in SECTIONS if p in request.match_info), translator(request)
    part_id = request.match_info[part]
    async with open_plant(request) as (history, hours):
        found = await explain_hour(
            hours._replace(translate=translate), history, part, part_id, time
        )
    site = history.shown_at(time)
    subject = next((each for each in getattr(site, SECTIONS[part]) if each.id == part_id), None)
    return render(
        request,
        "hour.html",
        200 if found else 404,
        site=site,
        part=part,
        section=SECTIONS[part],
        sections=SECTIONS,
        part_id=part_id,
        subject=subject,
        name_of=lambda each: part_name(each, translate),
        found=found,
        time=time.astimezone(site.zone),
        hour_at=lambda offset: (time + offset * HOUR).astimezone(site.zone),
        minute_at=lambda offset: (time + offset * MINUTE).astimezone(site.zone),
        pollutants=POLLUTANTS,
        signal_names=_signal_names(site, translate),
        unit_sign=unit_sign,
    )


def _signal_names(site: Site, translate: Translate) -> dict[str, tuple[str, str]]:
    """The owner's name and its own, by a signal's key in the site file."""
    keys = {id(owner): key for key, owner in site.parts()}
    return {
        f"{keys[id(each.owner)]}.signals.{each.role}": (
            part_name(each.owner, translate),
            parameter_name(each, translate),
        )
        for each in parameters_of(site)
    }


PAGES = tuple(
    Page(f"/plants/{{plant}}/{section}/{{{part}}}/hours/{{time}}", Need.LOGIN, _hour_page)
    for part, section in SECTIONS.items()
)
