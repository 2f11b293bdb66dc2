"""One version of a site, under one rule set, over one run of hours."""

from functools import cached_property

import numpy as np

from fluewatch.evaluate import facilities
from fluewatch.evaluate.stacks import Stacks
from fluewatch.judge import gas
from fluewatch.judge.efficiency import Removal, removal
from fluewatch.judge.facility_hours import FacilityHour, judge_hours, with_efficiency
from fluewatch.judge.facility_minutes import FacilityMinutes
from fluewatch.judge.gas import Stream
from fluewatch.plant.readings import Mask, Numbers
from fluewatch.plant.site import Facility


class Evaluation(Stacks):
    """Its stacks, and the treatment behind them."""

    @cached_property
    def _removals(self) -> dict[str, Removal | None]:
        return {}

    @cached_property
    def _facilities(self) -> dict[str, FacilityMinutes]:
        return {}

    def leaving(self, facility: Facility) -> Stream | None:
        """The gas after the facility, its bypass included."""
        point = self.site.after(facility)
        if point is None:
            return None
        stream = self.instruments.stream(point, facility.pollutant)
        if facility.analyser == "clean-duct":
            return gas.merge(stream, self.bypassed(facility, facility.pollutant, stream))
        return stream

    def removal(self, facility: Facility) -> Removal | None:
        if facility.id not in self._removals:
            self._removals[facility.id] = self._removal(facility)
        return self._removals[facility.id]

    def _removal(self, facility: Facility) -> Removal | None:
        formulas, leaving = self.site.efficiency_formulas(facility), self.leaving(facility)
        if not (formulas and leaving):
            return None
        outlet, pollutant = self.site.outlet(facility.outlet), facility.pollutant
        after = self.site.after(facility)
        unit_gas = self.emitted(outlet, pollutant) if len(outlet.units) <= 1 else None
        return removal(
            facility.efficiency_formula or formulas[0],
            self.instruments.stream(self.site.inlet(facility), pollutant),
            leaving,
            leaving if after and after.has_flow else unit_gas,
            self.permit(outlet, pollutant).highest_o2,
        )

    def facility_minutes(self, facility: Facility) -> FacilityMinutes:
        if facility.id not in self._facilities:
            self._facilities[facility.id] = self._facility_minutes(facility, self.removal(facility))
        return self._facilities[facility.id]

    def facility_hours(self, facility: Facility) -> list[FacilityHour]:
        removed, leaving = self.removal(facility), self.leaving(facility)
        from_hour_means = np.zeros(self.span.hours, dtype=bool)
        for signals in facilities.deciding_signals(self.site, facility).values():
            for signal in signals:
                from_hour_means |= self.instruments.series(signal).stands_in.any(axis=1)
        return judge_hours(
            facility.kind,
            self.facility_minutes(facility),
            under_load=self._under_load(facility),
            removal=removed,
            outlet_mg_m3=(leaving.mg_m3 if leaving else self.instruments.series(None)).mean,
            stack_kg=self._stack_kg_by_minute(facility),
            rejected=facilities.rejected_minutes(facility, self.entries, self.span),
            from_hour_means=from_hour_means,
            standing_reasons=facilities.standing_reasons(self.site, facility),
            least_minutes=self.rules.validity.least_valid_minutes,
        )

    def _facility_minutes(self, facility: Facility, removed: Removal | None) -> FacilityMinutes:
        unit = self.unit_minutes(self.site.unit(facility.unit))
        minutes = facilities.judge_process(self.site, facility, unit, self.instruments)
        return with_efficiency(facility.kind, minutes, self._under_load(facility), removed)

    def _under_load(self, facility: Facility) -> Mask:
        """6.2.2.1: efficiency is judged only while the unit itself runs normally."""
        unit = self.unit_minutes(self.site.unit(facility.unit))
        return np.asarray(unit.of("running", "unknown").all(axis=1))

    def _stack_kg_by_minute(self, facility: Facility) -> Numbers:
        """A minute that is missing from a valid hour takes its share of that hour."""
        stream = self.emitted(self.site.outlet(facility.outlet), facility.pollutant)
        kg_per_h = gas.mass_kg_per_h(stream.mg_m3.finest, stream.m3_per_h.finest)
        return np.where(np.isnan(kg_per_h), stream.kg_per_h[:, None], kg_per_h) / 60
