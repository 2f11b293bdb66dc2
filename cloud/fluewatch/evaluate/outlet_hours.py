"""An outlet's figures as stored hours, each with its reasons."""

from typing import TYPE_CHECKING

import numpy as np

from fluewatch.evaluate import outlets
from fluewatch.judge.causes import HourlyReasons
from fluewatch.judge.pollutant_hour import PollutantHour
from fluewatch.judge.reasons import Reason, because, beside_limit
from fluewatch.judge.series import DECIMALS, listed
from fluewatch.plant.readings import Numbers
from fluewatch.plant.roles import Pollutant
from fluewatch.plant.site import Outlet

if TYPE_CHECKING:
    from fluewatch.evaluate.stacks import Stacks


def pollutant_hours(stacks: "Stacks", outlet: Outlet, pollutant: Pollutant) -> list[PollutantHour]:
    instruments, analyser = stacks.instruments, outlet.point.analyser(pollutant)
    found, analysed = stacks.figures(outlet, pollutant), instruments.stream(outlet.point, pollutant)
    series, reported = analysed.mg_m3, outlets.reported(analyser, instruments, stacks.readings)
    valid = ~np.isnan(series.mean) | (reported.is_alone & ~np.isnan(reported.corrected))
    received, on_time = outlets.arrivals(analyser, instruments, stacks.readings, stacks.rules)
    by_hand = (found.means.sources == "manual") | (found.means.sources == "enforcement")
    measured, nothing = found.means.mg_m3, np.full(stacks.span.hours, np.nan)
    merged = bypass_kg = nothing
    if stacks.site.bypassed_past(outlet):
        measured = np.where(by_hand, found.means.mg_m3, series.mean)
        merged = np.where(by_hand, np.nan, found.means.mg_m3)
        bypass_kg = stacks.emitted(outlet, pollutant).kg_per_h - analysed.kg_per_h
        bypass_kg = np.where(
            found.means.is_manual, np.nan, np.minimum(bypass_kg, found.mass_kg).clip(0)
        )
    columns = (
        valid.tolist(),
        listed(measured),
        listed(merged),
        listed(found.corrected),
        [stacks.permit(outlet, pollutant).limit] * len(valid),
        np.where(found.judged, found.exceeds, np.array(None)).tolist(),
        found.relief.tolist(),
        listed(found.mass_kg),
        listed(bypass_kg),
        listed(found.least_kg),
        listed(found.means.waiting_kg),
        listed(stacks.untreated_kg(outlet, pollutant)),
        np.select(
            [np.isnan(found.mass_kg), found.means.is_manual], ["none", "manual"], "measured"
        ).tolist(),
        [source or None for source in found.means.sources.tolist()],
        series.valid_minutes.tolist(),
        listed(series.minute_mean),
        listed(series.record_mean),
        listed(reported.corrected),
        listed(reported.kg),
        listed(found.means.o2_percent),
        listed(found.means.m3_per_h),
        found.stopped.tolist(),
        stacks.due(outlet, pollutant).tolist(),
        found.captured.tolist(),
        received.tolist(),
        (on_time & valid).tolist(),
        _reasons(stacks, outlet, pollutant),
    )
    return list(map(PollutantHour._make, zip(*columns, strict=True)))


def _reasons(stacks: "Stacks", outlet: Outlet, pollutant: Pollutant) -> HourlyReasons:
    site, instruments, point = stacks.site, stacks.instruments, outlet.point
    found, permit = stacks.figures(outlet, pollutant), stacks.permit(outlet, pollutant)
    analysed, limit = instruments.stream(point, pollutant), permit.limit or 0
    runs = ~found.stopped | (found.means.sources == "enforcement")
    valid, has_mean = ~np.isnan(analysed.mg_m3.mean), ~np.isnan(found.means.mg_m3)
    by_station = ~has_mean & ~np.isnan(found.corrected)
    reasons = outlets.validity_reasons(
        outlet,
        pollutant,
        analysed,
        ~found.stopped & ~by_station,
        instruments,
        stacks.readings,
        stacks.rules,
    )
    if len(outlet.units) != 1:
        reasons.add_causes(stacks.behind(outlet).causes)
    for facility in site.bypassed_past(outlet) if pollutant == "dust" and point.dust else ():
        if not site.inlet(facility).dust:
            flows = stacks.bypassed(facility, pollutant, analysed).m3_per_h.mean > 0
            reasons.add(flows, because("bypass-as-clean"))
    manual = outlets.manual_results(outlet, pollutant, stacks.entries, stacks.span)
    for hour, (entry_ids, kind, *_) in manual.items():
        if (
            kind == "enforcement"
            or not found.captured[hour]
            or np.isnan(analysed.o2_percent.mean[hour])
        ):
            reasons[hour].append(because(f"{kind}-result", measurement=entry_ids))

    def beside(kind: str, hour: int, values: Numbers = found.least_corrected) -> Reason:
        return because(kind, corrected=beside_limit(values[hour], permit.limit), limit=limit)

    uncorrected = runs & ~found.banked & has_mean & np.isnan(found.corrected)
    reasons.add(~runs & stacks.is_required(outlet, pollutant), because("outlet-stopped"))
    reasons.add(found.banked & has_mean, because("banked-fire"))
    reasons.add(found.means.fire_only, because("fire-only"))
    reasons.add(runs & valid & ~has_mean, because("no-bypass-gas"))
    reasons.add(runs & by_station, because("only-corrected"))
    reasons.add(uncorrected & np.isnan(found.means.o2_percent), because("no-oxygen"))
    reasons.add(
        uncorrected & (found.means.o2_percent > permit.highest_o2),
        lambda hour: because(
            "oxygen-near-air",
            o2=beside_limit(round(found.means.o2_percent[hour], DECIMALS), permit.highest_o2),
            highest=permit.highest_o2,
        ),
    )
    reasons.add(uncorrected & (found.means.o2_percent <= permit.highest_o2), because("part-air"))
    reasons.add(runs & ~np.isnan(found.corrected) & (permit.limit is None), because("no-limit"))
    is_bound = np.isnan(found.corrected)
    reasons.add(found.exceeds & ~is_bound, lambda hour: beside("exceeds", hour))
    reasons.add(found.exceeds & uncorrected, lambda hour: beside("exceeds-at-any-oxygen", hour))
    reasons.add(found.exceeds & is_bound & ~has_mean, lambda hour: beside("exceeds-at-least", hour))
    relief = found.relief & ~found.banked
    reasons.add(relief & found.is_start_up, lambda hour: beside("start-up-relief", hour))
    reasons.add(relief & ~found.is_start_up, lambda hour: beside("accident-relief", hour))
    reasons.add(valid & analysed.mg_m3.over_range, because("over-range"))
    reasons.add(runs & has_mean & np.isnan(found.means.kg), because("no-flow"))
    reasons.add(has_mean & stacks.gas[outlet.id].flow.in_m3_per_h, because("flow-proved"))
    reasons.add(found.reported_over, because("reported-over"))
    reasons.add(found.reported_differs, because("reported-differs"))
    for cause in ("state", "logger", "resend", "reported") if point.analyser(pollutant) else ():
        for hour, ruling in stacks.entries.rulings_by_hour(outlet.id, cause, stacks.span).items():
            reasons[hour].append(because(f"ruling-{ruling.body.verdict}", ruling=ruling.id))
    _point_out_hidden_exceedances(stacks, outlet, pollutant, reasons)
    return reasons


def _point_out_hidden_exceedances(
    stacks: "Stacks", outlet: Outlet, pollutant: Pollutant, reasons: HourlyReasons
) -> None:
    hiding = {"marked": "mark-hides-exceedance", "out-of-control": "check-hides-exceedance"}
    exceeds = stacks.figures(outlet, pollutant).exceeds
    suspects = [
        (hour, reason)
        for hour, own in enumerate(reasons)
        for reason in own
        if reason.kind in hiding and not exceeds[hour]
    ]
    if suspects:
        as_sent = stacks.in_service.figures(outlet, pollutant)
        for hour, reason in (each for each in suspects if as_sent.exceeds[each[0]]):
            shown = beside_limit(
                as_sent.least_corrected[hour], stacks.permit(outlet, pollutant).limit
            )
            reasons[hour].append(because(hiding[reason.kind], corrected=shown, **reason.values))
