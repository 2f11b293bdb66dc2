"""A site's units and outlets, under one rule set, over one run of hours."""

from dataclasses import replace

import numpy as np

from fluewatch.evaluate import facilities, outlets, units
from fluewatch.evaluate.instruments import Instruments
from fluewatch.judge import gas
from fluewatch.judge.causes import Cause
from fluewatch.judge.emissions import Permit, PollutantHour, judge_pollutant
from fluewatch.judge.gas import Stream
from fluewatch.judge.reasons import because, beside_limit
from fluewatch.judge.unit_state import UnitMinutes, judge_unit
from fluewatch.plant.entries import INSTRUMENT_MARKS, Entries
from fluewatch.plant.readings import Earlier, Numbers, PlantReadings
from fluewatch.plant.roles import Pollutant
from fluewatch.plant.rule_set import RuleSet
from fluewatch.plant.site import Facility, Outlet, Site, Unit


class Stacks:
    """Every result covers the readings' whole span.

    A unit's state looks back and ahead, so a caller reads more than the hours that it keeps.
    """

    def __init__(
        self,
        site: Site,
        readings: PlantReadings,
        rules: RuleSet,
        entries: Entries,
        earlier: Earlier | None = None,
    ) -> None:
        self.site = site
        self.readings = readings
        self.rules = rules
        self.entries = entries
        self.earlier = earlier or Earlier()
        self.span = readings.span
        self.instruments = Instruments(site, readings, rules, entries)
        self._units: dict[tuple[str | None, ...], UnitMinutes] = {}
        for outlet in site.outlets:
            self._distrust_zero_flow(outlet)

    def unit_minutes(self, unit: Unit) -> UnitMinutes:
        fed = {each.outlet for each in self.site.facilities if each.unit == unit.id}
        served = [each for each in self.site.outlets if unit.id in each.units or each.id in fed]
        return self._judge_unit(unit, served)

    def unit_hours(self, unit: Unit) -> list[units.UnitHour]:
        minutes, coals = self.unit_minutes(unit), units.coal_by_hour(unit, self.entries, self.span)
        return units.judge_unit_hours(unit, minutes, self.instruments, coals, self.rules)

    def untreated_kg(self, outlet: Outlet, pollutant: Pollutant) -> Numbers:
        """What its units' coal gives off each hour. A unit with two stacks feeds them equally."""
        total_kg = np.full(self.span.hours, 0 if outlet.units and self.entries.assays else np.nan)
        for unit in map(self.site.unit, outlet.units if self.entries.assays else ()):
            burnt = (
                units.fuel_t(unit, self.instruments),
                units.coal_by_hour(unit, self.entries, self.span),
            )
            stacks = sum(unit.id in each.units for each in self.site.outlets)
            total_kg = (
                total_kg
                + units.untreated_kg(unit, pollutant, self.unit_minutes(unit), *burnt) / stacks
            )
        return total_kg

    def units_behind(self, outlet: Outlet) -> list[UnitMinutes]:
        listed = [self.unit_minutes(self.site.unit(unit_id)) for unit_id in outlet.units]
        return listed or [self._judge_unit(None, [outlet])]

    def permit(self, outlet: Outlet, pollutant: Pollutant) -> Permit:
        highest_o2 = outlet.highest_o2 or self.rules.validity.highest_o2_percent
        return Permit(outlet.limit(pollutant, self.rules), outlet.reference(self.rules), highest_o2)

    def emitted(self, outlet: Outlet, pollutant: Pollutant) -> Stream:
        """All that leaves the stack, with any gas that passes its analysers by."""
        stream = self.instruments.stream(outlet.point, pollutant)
        for facility in self.site.bypassed_past(outlet):
            stream = gas.merge(stream, self.bypassed(facility, pollutant, stream))
        return stream

    def bypassed(self, facility: Facility, pollutant: Pollutant, clean: Stream) -> Stream:
        point = self.site.bypass(facility)
        mg_m3, o2_percent, m3_per_h = self.instruments.stream(point, pollutant)
        if damper := facilities.damper_opening(facility, self.instruments):
            # A shut damper stands in for a flow meter that has failed.
            shut = damper.values <= damper.threshold
            is_shut = shut.sum(axis=1) >= self.rules.validity.least_valid_minutes
            is_shut &= ~(damper.values > damper.threshold).any(axis=1)
            m3_per_h = replace(
                m3_per_h,
                minutes=np.where(shut & np.isnan(m3_per_h.finest), 0, m3_per_h.finest),
                mean=np.where(is_shut & np.isnan(m3_per_h.mean), 0, m3_per_h.mean),
            )
        return Stream(
            mg_m3 if point.analyser(pollutant) else clean.mg_m3,
            o2_percent if point.o2 else clean.o2_percent,
            m3_per_h,
        )

    def pollutant_hours(self, outlet: Outlet, pollutant: Pollutant) -> list[PollutantHour]:
        point, context = outlet.point, (self.instruments, self.readings, self.rules)
        analysed = self.instruments.stream(point, pollutant)
        behind = self.units_behind(outlet)
        around = outlets.circumstances(self.site, outlet, pollutant, behind, *context)
        reasons = outlets.validity_reasons(outlet, pollutant, analysed, ~around.stopped, *context)
        if not outlet.units:
            reasons.add_causes(behind[0].causes)
        bypasses = self.site.bypassed_past(outlet)
        for facility in bypasses if pollutant == "dust" and point.dust else ():
            if not self.site.inlet(facility).dust:
                flows = self.bypassed(facility, pollutant, analysed).m3_per_h.mean > 0
                reasons.add(flows, because("bypass-as-clean"))
        hours = judge_pollutant(
            analysed,
            self.emitted(outlet, pollutant) if bypasses else None,
            self.permit(outlet, pollutant),
            around,
            outlets.manual_results(outlet, pollutant, self.entries, self.span),
            # Taking an analyser out of the site file does not end the duty to monitor.
            is_required=bool(point.analyser(pollutant) or outlet.limits.of(pollutant)),
            has_flow=point.has_flow,
            untreated_kg=self.untreated_kg(outlet, pollutant),
            reasons=reasons,
        )
        self._point_out_hidden_exceedances(outlet, pollutant, hours)
        return hours

    def corrected_minutes(self, outlet: Outlet, pollutant: Pollutant) -> Numbers:
        """For curves. An hour is corrected from its own means, not from these."""
        stream, permit = self.emitted(outlet, pollutant), self.permit(outlet, pollutant)
        return gas.correct(
            stream.mg_m3.finest, stream.o2_percent.finest, permit.reference_o2, permit.highest_o2
        )

    def _distrust_zero_flow(self, outlet: Outlet) -> None:
        """A fire makes gas, so unless that has another way out, the meter has failed."""
        meter = outlet.signals.flow or outlet.signals.velocity
        others = {unit for each in self.site.outlets if each is not outlet for unit in each.units}
        if not meter or others & set(outlet.units) or self.site.bypassed_past(outlet):
            return
        minutes, hours = self.instruments.tracks(meter)
        sent = np.where(minutes.frames >= 0, minutes.values, hours.values.repeat(60))
        if (is_zero := (sent == 0).reshape(-1, 60)).any():
            fire = np.any([unit.fire.running for unit in self.units_behind(outlet)], axis=0)
            self.instruments.exclusions[meter].append(Cause("zero-flow", is_zero & fire))

    def _judge_unit(self, unit: Unit | None, served: list[Outlet]) -> UnitMinutes:
        key = (unit.id if unit else None, *(outlet.id for outlet in served))
        if key not in self._units:
            evidence = units.gather_evidence(
                unit, served, self.instruments, self.entries, self.span, self.rules
            )
            self._units[key] = judge_unit(evidence, (self.span.hours, 60), self.rules)
        return self._units[key]

    def _point_out_hidden_exceedances(
        self, outlet: Outlet, pollutant: Pollutant, hours: list[PollutantHour]
    ) -> None:
        hiding = {"marked": "mark-hides-exceedance", "out-of-control": "check-hides-exceedance"}
        suspects = [
            (index, reason)
            for index, hour in enumerate(hours)
            for reason in hour.reasons
            if reason.kind in hiding and not hour.exceeds
        ]
        if not suspects:
            return
        others = [each for each in self.entries.marks if each.body.kind not in INSTRUMENT_MARKS]
        entries = replace(self.entries, marks=others, calibrations=[])
        as_sent = Stacks(self.site, self.readings, self.rules, entries)
        hours_as_sent = as_sent.pollutant_hours(outlet, pollutant)
        for index, reason in suspects:
            if (hour := hours_as_sent[index]).exceeds and hour.corrected is not None:
                shown = beside_limit(hour.corrected, hour.limit)
                hours[index].reasons.append(
                    because(hiding[reason.kind], corrected=shown, **reason.values)
                )
