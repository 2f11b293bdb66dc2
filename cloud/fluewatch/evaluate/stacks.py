"""A site's units and outlets, under one rule set, over one run of hours."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from fluewatch.evaluate import facilities, outlet_hours, outlets, units
from fluewatch.evaluate.instruments import Instruments
from fluewatch.evaluate.stack_gas import discredited, read_stack
from fluewatch.judge import gas
from fluewatch.judge.emissions import Figures, Permit, PollutantJudge
from fluewatch.judge.gas import Stream
from fluewatch.judge.pollutant_hour import PollutantHour
from fluewatch.judge.unit_state import UNIT_STATES, Evidence, UnitMinutes, judge_unit, together
from fluewatch.plant.entries import INSTRUMENT_MARKS, Entries
from fluewatch.plant.readings import HOUR_S, Earlier, Mask, Numbers, PlantReadings
from fluewatch.plant.roles import POLLUTANTS, Pollutant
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
        self.gas = {
            outlet.id: read_stack(site, outlet, self.instruments, readings, self.earlier, rules)
            for outlet in site.outlets
        }
        self._figures: dict[tuple[str, Pollutant], Figures] = {}
        self._units = self._judge_units()
        self._behind = {outlet.id: self._judge_stack(outlet) for outlet in site.outlets}
        for outlet in site.outlets:
            behind = self.behind(outlet)
            is_only_way = not (self._has_other_stack(outlet) or site.bypassed_past(outlet))
            context = (outlet, self.gas[outlet.id], behind, self.instruments)
            limits = {each: outlet.limit(each, rules) for each in POLLUTANTS}
            for signal, cause in discredited(*context, limits=limits, is_only_way=is_only_way):
                self.instruments.exclude(signal, cause)
            self.instruments.spare(outlet, behind.of("stopped"))

    def with_entries(self, entries: Entries) -> "Stacks":
        return Stacks(self.site, self.readings, self.rules, entries, self.earlier)

    @cached_property
    def in_service(self) -> "Stacks":
        """As it would be if no mark or calibration took an analyser out."""
        marks = [each for each in self.entries.marks if each.body.kind not in INSTRUMENT_MARKS]
        return self.with_entries(replace(self.entries, marks=marks, calibrations=[]))

    def unit_minutes(self, unit: Unit) -> UnitMinutes:
        return self._units[unit.id]

    def behind(self, outlet: Outlet) -> UnitMinutes:
        """The state of all that feeds it, taken as one."""
        return self._behind[outlet.id]

    def unit_hours(self, unit: Unit) -> list[units.UnitHour]:
        minutes, coals = (
            self.unit_minutes(unit),
            units.coal_by_hour(unit, self.entries, self.span, self.rules),
        )
        return units.judge_unit_hours(unit, minutes, self.instruments, coals, self.rules)

    def untreated_kg(self, outlet: Outlet, pollutant: Pollutant) -> Numbers:
        """What its units' coal gives off each hour. A unit with two stacks feeds them equally."""
        total_kg = np.full(self.span.hours, 0 if outlet.units and self.entries.assays else np.nan)
        for unit in map(self.site.unit, outlet.units if self.entries.assays else ()):
            burnt = (
                units.fuel_t(unit, self.instruments),
                units.coal_by_hour(unit, self.entries, self.span, self.rules),
            )
            stacks = sum(unit.id in each.units for each in self.site.outlets)
            total_kg = (
                total_kg
                + units.untreated_kg(unit, pollutant, self.unit_minutes(unit), *burnt) / stacks
            )
        return total_kg

    def units_behind(self, outlet: Outlet) -> list[UnitMinutes]:
        """Each that it lists, and all of them as one."""
        return [*(self._units[unit_id] for unit_id in outlet.units), self.behind(outlet)]

    def is_required(self, outlet: Outlet, pollutant: Pollutant) -> bool:
        """Taking an analyser out of the site file does not end the duty to monitor."""
        had_one = (outlet.id, pollutant) in map(tuple, self.earlier.analysers)
        has_limit = outlet.limit(pollutant, self.rules) if had_one else outlet.limits.of(pollutant)
        return bool(outlet.point.analyser(pollutant) or has_limit)

    def due(self, outlet: Outlet, pollutant: Pollutant) -> Mask:
        found = self.figures(outlet, pollutant)
        starts_s = self.span.start_s + HOUR_S * np.arange(self.span.hours)
        expected = starts_s >= self.site.monitored_from.timestamp()
        return ~found.stopped & self.is_required(outlet, pollutant) & (expected | found.captured)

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

    def figures(self, outlet: Outlet, pollutant: Pollutant) -> Figures:
        if (outlet.id, pollutant) not in self._figures:
            instruments, point = self.instruments, outlet.point
            stack = (self.behind(outlet), self.gas[outlet.id], instruments, self.rules)
            judge = PollutantJudge(
                self.emitted(outlet, pollutant),
                self.permit(outlet, pollutant),
                outlets.circumstances(outlet, pollutant, *stack),
                is_gas=pollutant != "dust",
                has_flow=point.has_flow,
            )
            self._figures[outlet.id, pollutant] = judge.figures(
                outlets.manual_results(outlet, pollutant, self.entries, self.span),
                outlets.reported(point.analyser(pollutant), instruments, self.readings),
                self.rules.review.reported_percent,
            )
        return self._figures[outlet.id, pollutant]

    def pollutant_hours(self, outlet: Outlet, pollutant: Pollutant) -> list[PollutantHour]:
        return outlet_hours.pollutant_hours(self, outlet, pollutant)

    def corrected_minutes(self, outlet: Outlet, pollutant: Pollutant) -> Numbers:
        """For curves. An hour is corrected from its own means, not from these."""
        stream, permit = self.emitted(outlet, pollutant), self.permit(outlet, pollutant)
        return gas.correct(
            stream.mg_m3.finest, stream.o2_percent.finest, permit.reference_o2, permit.highest_o2
        )

    def evidence(self, unit: Unit | None, served: Sequence[Outlet]) -> Evidence:
        stacks = [(outlet, self.gas[outlet.id]) for outlet in served]
        context = (self.instruments, self.entries, self.span, self.rules)
        return units.gather_evidence(unit, stacks, *context)

    def _has_other_stack(self, outlet: Outlet) -> bool:
        others = {unit for each in self.site.outlets if each is not outlet for unit in each.units}
        return not others.isdisjoint(outlet.units)

    def _judge_units(self) -> dict[str, UnitMinutes]:
        site, evidence = self.site, {}
        for unit in site.units:
            fed = {each.outlet for each in site.facilities if each.unit == unit.id}
            served = [each for each in site.outlets if unit.id in each.units or each.id in fed]
            evidence[unit.id] = self.evidence(unit, served)
        found = {key: judge_unit(each, self.rules) for key, each in evidence.items()}
        # A shared stack cannot tell which unit burns, but it can deny that all of them are out.
        for outlet in (each for each in site.outlets if len(each.units) > 1):
            gas, all_out = self.gas[outlet.id].signs, [found[u].fire.stopped for u in outlet.units]
            denied = np.all(all_out, axis=0) & (gas.strong | gas.denies) & ~gas.air
            for key in outlet.units if denied.any() else ():
                own = evidence[key].gas
                evidence[key] = evidence[key]._replace(gas=own._replace(denies=own.denies | denied))
                found[key] = judge_unit(evidence[key], self.rules)
        return found

    def _judge_stack(self, outlet: Outlet) -> UnitMinutes:
        listed = [self._units[unit_id] for unit_id in outlet.units]
        if len(listed) == 1:
            behind = listed[0]
        else:
            own = judge_unit(self.evidence(None, [outlet]), self.rules)
            behind = together(listed, own) if listed else own
        if not self._has_other_stack(outlet):
            return behind
        is_unused = self.gas[outlet.id].signs.out  # its units' gas takes the other way
        stopped = np.int8(UNIT_STATES.index("stopped"))
        return replace(behind, states=np.where(is_unused, stopped, behind.states))
