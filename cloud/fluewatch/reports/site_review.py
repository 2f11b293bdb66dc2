"""What will be judged for a site, and what cannot be for want of a signal."""

from pydantic import BaseModel

from fluewatch.evaluate.facilities import deciding_signals, standing_reasons
from fluewatch.judge.facility_minutes import OFF_RULES
from fluewatch.plant.roles import POLLUTANTS
from fluewatch.plant.rule_set import built_in_rules
from fluewatch.plant.site import Facility, Outlet, Site, Unit


class PartReview(BaseModel):
    id: str
    kind: str
    applied: list[str]
    warnings: list[str]


class SiteReview(BaseModel):
    plant: str
    rule_set: str
    parts: list[PartReview]


def review_site(site: Site) -> SiteReview:
    parts = [
        *(_unit(site, unit) for unit in site.units),
        *(_facility(site, facility) for facility in site.facilities),
        *(_outlet(outlet) for outlet in site.outlets),
    ]
    return SiteReview(plant=site.plant.id, rule_set=built_in_rules().name, parts=parts)


def _unit(site: Site, unit: Unit) -> PartReview:
    roles = (
        "main_fuel_trip",
        "fuel_flow",
        "feeders",
        "load",
        "steam_flow",
        "o2",
        "production_mark",
    )
    listed = [role for role in roles if getattr(unit.signals, role)]
    has_load = unit.signals.load or unit.signals.steam_flow
    warnings = {
        "Without load or steam_flow, the gas, flags and marks show its starts.": not has_load,
        "No outlet lists it.": all(unit.id not in outlet.units for outlet in site.outlets),
    }
    applied = ["state by " + ", ".join(listed)] if listed else []
    return PartReview(id=unit.id, kind="unit", applied=applied, warnings=_holding(warnings))


def _facility(site: Site, facility: Facility) -> PartReview:
    listed = deciding_signals(site, facility)
    applied = [f"{r.clause} on {r.role}" for r in OFF_RULES[facility.kind] if r.role in listed]
    if formulas := site.efficiency_formulas(facility):
        applied.append(f"efficiency by formula {facility.efficiency_formula or formulas[0]}")
    warnings = [f"{each.text()} [{each.clause}]" for each in standing_reasons(site, facility)]
    return PartReview(id=facility.id, kind=facility.kind, applied=applied, warnings=warnings)


def _outlet(outlet: Outlet) -> PartReview:
    rules, point = built_in_rules(), outlet.point
    reference = outlet.reference(rules)
    limits = {each: outlet.limit(each, rules) for each in POLLUTANTS}
    applied = [
        f"{each} up to {limit:g} mg/m3"
        for each, limit in limits.items()
        if limit and point.analyser(each)
    ]
    applied += [f"at {reference:g} % oxygen"] if reference else []
    warnings = {
        "Without reference_o2 or a preset, nothing is corrected.": not reference,
        "Without o2, no hour can be corrected or judged.": bool(reference) and not point.o2,
        "Without flow or velocity, no mass is known.": not point.has_flow,
        "With no units and no flow, a stop or a banked fire needs a mark or a flag.": not (
            outlet.units or point.has_flow
        ),
    }
    for each, limit in limits.items():
        warnings[f"{each} has no limit, so it is never judged."] = (
            bool(point.analyser(each)) and not limit
        )
        warnings[f"{each} has a limit but no signal."] = bool(limit) and not point.analyser(each)
    return PartReview(id=outlet.id, kind="outlet", applied=applied, warnings=_holding(warnings))


def _holding(warnings: dict[str, bool]) -> list[str]:
    return [text for text, holds in warnings.items() if holds]
