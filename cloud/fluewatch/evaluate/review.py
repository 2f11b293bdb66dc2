"""Finds what each flag, mark and entry takes out, by judging the hours again without it.

The causes are taken away one after another, so their effects add up to the whole fall, even where
two cover the same minutes. What has no effect yet, or no longer, is tried as if it were accepted.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from fluewatch.evaluate.evaluation import Evaluation
from fluewatch.evaluate.evidence import disturbed_hours
from fluewatch.evaluate.outlets import manual_results, unseen_minutes
from fluewatch.evaluate.stacks import Stacks
from fluewatch.judge.activity import minutes_since
from fluewatch.judge.assays import assays_in_force
from fluewatch.judge.review import Cause, Effect, Kind, State
from fluewatch.judge.series import known, mean_of
from fluewatch.plant import entries as shapes
from fluewatch.plant.entries import Decided, Decision, Entries, Entry, RuledCause, Ruling, Verdict
from fluewatch.plant.readings import HOUR, Mask, Numbers, Span
from fluewatch.plant.roles import POLLUTANTS, Pollutant
from fluewatch.plant.signals import signals_in
from fluewatch.plant.site import Outlet, Unit

# In this order, a start or a fault that is both flagged and marked stays in the month's one item.
_ORDER: tuple[Cause, ...] = (
    "reported", "resend", "state", "measurement", "mark", "calibration", "logger"
)  # fmt: skip
_LEDGERS: dict[Cause, tuple[str, type]] = {
    "mark": ("marks", shapes.Mark),
    "calibration": ("calibrations", shapes.Calibration),
    "measurement": ("measurements", shapes.Measurement),
    "assay": ("assays", shapes.Assay),
}
_RULED: dict[Cause, RuledCause] = {cause: cause for cause in get_args(RuledCause)}


def effects(actual: Evaluation, own_hours: slice) -> Iterator[tuple[int, Effect]]:
    """Each with its hour."""
    own = np.zeros(actual.span.hours, dtype=bool)
    own[own_hours] = True
    streams = [
        (outlet, pollutant)
        for outlet in actual.site.outlets
        for pollutant in POLLUTANTS
        if actual.is_required(outlet, pollutant)
    ]
    with_it: Stacks = actual
    for cause in _ORDER:
        takes, waits = _may_take(with_it, cause, own), _may_wait(actual, cause)
        without = with_it.with_entries(_decided(with_it, cause, "rejected")) if takes else with_it
        granted = actual.with_entries(_decided(actual, cause, "accepted")) if waits else actual
        for outlet, pollutant in streams:
            comparison = _Comparison(actual, outlet, pollutant, cause, own)
            yield from comparison.between(without, with_it, is_in_force=True)
            yield from comparison.between(actual, granted, is_in_force=False)
        with_it = without
    for outlet, pollutant in streams:
        yield from _of_assays(actual, outlet, pollutant, own)


def _may_take(stacks: Stacks, cause: Cause, own: Mask) -> bool:
    """Most hours have nothing to review, and need not be judged twice."""
    if cause in _LEDGERS:
        if cause == "calibration":
            return any(
                c.kind == "out-of-control"
                for cs in stacks.instruments.exclusions.values()
                for c in cs
            )
        return bool(getattr(stacks.entries, _LEDGERS[cause][0]))
    for outlet in stacks.site.outlets:
        if cause == "resend" and _has_resent(stacks, outlet):
            return True
        if cause == "state":
            behind = stacks.behind(outlet)
            if (behind.relief | behind.of("banked") | _state_flags(stacks, outlet))[own].any():
                return True
        for pollutant in filter(outlet.point.analyser, POLLUTANTS):
            if cause == "logger":
                _, flagged, _ = unseen_minutes(
                    outlet, pollutant, stacks.behind(outlet), stacks.instruments
                )
                least_kg = stacks.figures(outlet, pollutant).least_kg
                if (flagged.any(axis=1) | (least_kg > 0))[own].any():
                    return True
            elif cause == "reported":
                found = stacks.figures(outlet, pollutant)
                disproved = stacks.emitted(outlet, pollutant).mg_m3.disproved & found.comparable
                if (found.reported_over | found.reported_differs | disproved)[own].any():
                    return True
    return False


def _may_wait(stacks: Stacks, cause: Cause) -> bool:
    entries, outlets = stacks.entries, stacks.site.outlets
    if cause in _LEDGERS:
        name, shape = _LEDGERS[cause]
        undecided = [each for each in getattr(entries, name) if not each.verdict]
        return any(isinstance(each.body, shape) for each in entries.rejected) or any(
            getattr(each.body, "kind", "fault") not in shapes.INSTRUMENT_MARKS for each in undecided
        )
    return (
        any(each.body.cause == cause for each in entries.rulings)
        or (cause == "resend" and any(_has_resent(stacks, each) for each in outlets))
        or (cause == "state" and any(_state_flags(stacks, each).any() for each in outlets))
    )


def _has_resent(stacks: Stacks, outlet: Outlet) -> bool:
    sent = (stacks.instruments.as_sent(signal) for _, signal in signals_in(outlet.signals))
    return any(track.resent for tracks in sent for track in tracks)


def _state_flags(stacks: Stacks, outlet: Outlet) -> Mask:
    units: Sequence[Unit | None] = [*map(stacks.site.unit, outlet.units)] or (None,)
    claims = [claim for unit in units for claim in stacks.evidence(unit, [outlet]).claims]
    flagged = [claim.minutes for claim in claims if claim.mark_id is None]
    return np.asarray(np.any([np.zeros((stacks.span.hours, 60), dtype=bool), *flagged], axis=0))


def _decided(stacks: Stacks, cause: Cause, verdict: Verdict) -> Entries:
    """Its entries, as if the regulator had so decided on all of the cause."""
    entries, span = stacks.entries, stacks.span
    decision = Decision(verdict=verdict, reason="-", author="-")
    if cause in _LEDGERS:
        name, decided = _LEDGERS[cause][0], (Decided(decision, span.start),)
        kept = [replace(each, decisions=decided) for each in _all_of(entries, cause)]
        if verdict == "rejected":  # the regulator's own measurements are not in question
            kept = [
                each
                for each in getattr(entries, name)
                if getattr(each.body, "kind", "") == "enforcement"
            ]
        changes: dict[str, Any] = {name: kept}
        return replace(entries, **changes)
    everything = {
        "from": span.start,
        "to": span.start + span.hours * HOUR,
        "hours": [*range(span.hours)],
    }
    rulings = [
        Entry(
            0,
            Ruling.model_validate(
                dict(decision) | everything | {"outlet": each.id, "cause": cause}
            ),
            span.start,
        )
        for each in stacks.site.outlets
    ]
    return replace(entries, rulings=[*entries.rulings, *rulings])


def _all_of(entries: Entries, cause: Cause) -> list[Entry[Any]]:
    """In order of entry, rejected or not."""
    name, shape = _LEDGERS[cause]
    rejected = [each for each in entries.rejected if isinstance(each.body, shape)]
    return sorted([*getattr(entries, name), *rejected], key=lambda each: each.id)


class _Comparison:
    """Of one pollutant's hours, with and without one cause."""

    def __init__(
        self, actual: Evaluation, outlet: Outlet, pollutant: Pollutant, cause: Cause, own: Mask
    ) -> None:
        self._actual, self._outlet, self._pollutant = actual, outlet, pollutant
        self._cause, self._own = cause, own

    def between(
        self, higher: Stacks, lower: Stacks, *, is_in_force: bool
    ) -> Iterator[tuple[int, Effect]]:
        actual, outlet, pollutant, cause = self._actual, self._outlet, self._pollutant, self._cause
        if higher is lower and not (is_in_force and cause == "logger"):
            return
        high, low = (each.figures(outlet, pollutant) for each in (higher, lower))
        high_kg, low_kg = self._kg(higher), self._kg(lower)
        exceeds = high.exceeds & ~low.exceeds
        share = 1 - actual.rules.review.mass_percent / 100
        # Only the second pass knows what a substituted hour weighs.
        may_fall = (low_kg < share * high_kg) | (np.isnan(high_kg) != np.isnan(low_kg))
        # A month's reduction of tax rests on its corrected means.
        high_mean, low_mean = (
            np.where(np.isnan(f.least_corrected) | f.stopped, np.nan, f.corrected)
            for f in (high, low)
        )
        falls = (
            exceeds
            | may_fall
            | (low_mean < share * high_mean)
            | (np.isnan(low_mean) & ~np.isnan(high_mean) & ~low.banked)
        )
        unseen = flagged = planned = np.zeros((len(falls), 60), dtype=bool)
        if cause == "logger" and is_in_force:
            unseen, flagged, planned = unseen_minutes(
                outlet, pollutant, actual.behind(outlet), actual.instruments
            )
            falls |= unseen.any(axis=1) & self._is_monitored()
        elif cause in ("state", "mark") and is_in_force:  # a stop that only this claim shows
            owed, *_ = unseen_minutes(outlet, pollutant, higher.behind(outlet), higher.instruments)
            unseen = (owed | higher.gas[outlet.id].signs.air) & lower.behind(outlet).of("stopped")
            unseen &= ~higher.behind(outlet).of("stopped")
            falls |= unseen.any(axis=1) & self._is_monitored()
        elif cause == "reported" and is_in_force:
            falls |= low.reported_differs
        if not (falls := falls & self._own).any():
            return

        blamed = self._blamed(lower, is_in_force) if cause in _LEDGERS else {}
        rulings = (
            actual.entries.rulings_by_hour(outlet.id, _RULED[cause], actual.span)
            if cause in _RULED
            else {}
        )
        unplanned = np.zeros_like(planned)
        if cause == "mark":
            planned, unplanned = self._marked(lower.entries.marks)
        begins = planned & (minutes_since(~planned) == 1)
        spells = begins.sum(axis=1).clip(max=1)  # analysers that take turns make one
        if planned.any():
            is_suspect = planned.any(axis=1) & (self._is_suspect(planned) | unplanned.any(axis=1))
            spells[is_suspect] += actual.rules.review.routine_spells + 1  # so it is not routine
        for hour in np.flatnonzero(falls).tolist():
            entry: Entry[Any] | None = blamed.get(hour) or rulings.get(hour)
            verdict = entry and (entry.body.verdict if cause in _RULED else entry.verdict)
            state: State = verdict or ("open" if is_in_force else "waiting")
            if (cause in _LEDGERS and not entry) or (state == "accepted" and not is_in_force):
                continue
            kind: Kind
            if cause == "state":
                kind = (
                    "relief"
                    if low.relief[hour] or low.banked[hour] or low.means.fire_only[hour]
                    else "flag"
                )
            elif cause == "logger":
                kind = "flag" if flagged[hour].any() or not is_in_force else "missing"
            else:
                kind = cause
            effect = Effect(
                outlet.id, pollutant, cause, kind, entry.id if entry else None, state,
                bool(exceeds[hour]), known(high_kg[hour]), known(low_kg[hour]),
                known(high_mean[hour]), known(low_mean[hour]),
                int(unseen[hour].sum()), int(planned[hour].sum()), int(spells[hour]),
            )  # fmt: skip
            yield hour, effect

    def _kg(self, stacks: Stacks) -> Numbers:
        """NaN where the hour is substituted."""
        kg = stacks.figures(self._outlet, self._pollutant).means.kg
        is_substituted = stacks.due(self._outlet, self._pollutant) & self._outlet.point.has_flow
        return np.where(np.isnan(kg) & ~is_substituted, 0, kg)

    def _is_monitored(self) -> Mask:
        span, since = self._actual.span, self._actual.site.monitored_from
        return np.asarray(span.minutes_within(since, None).all(axis=1))

    def _is_suspect(self, calibrating: Mask) -> Mask:
        """None is routine beside an exceedance or disturbed treatment, or above any span gas."""
        actual, outlet, pollutant = self._actual, self._outlet, self._pollutant
        found, limit = actual.figures(outlet, pollutant), actual.permit(outlet, pollutant).limit
        around = np.pad(found.exceeds, 1)
        is_beside = (found.runs_over & ~found.relief) | (around[:-2] & around[2:])
        sent = actual.instruments.witness(outlet.point.analyser(pollutant)).sent
        is_high = mean_of(sent, calibrating) > actual.rules.review.span_gas_limits * (
            limit or np.inf
        )
        return (is_beside & ~found.exceeds) | is_high | disturbed_hours(actual, outlet, pollutant)

    def _marked(self, marks: Sequence[Entry[shapes.Mark]]) -> tuple[Mask, Mask]:
        """The minutes of marks of a calibration, and those of any others."""
        span = self._actual.span
        planned, other = np.zeros((2, span.hours, 60), dtype=bool)
        for mark in (each.body for each in marks if self._bears_on(each.body)):
            own = planned if mark.kind == "calibration" else other
            own |= span.minutes_within(mark.since, mark.until)
        return planned, other

    def _bears_on(self, body: Any) -> bool:
        outlet = self._outlet
        is_ours = body.outlet == outlet.id or getattr(body, "unit", None) in outlet.units
        return is_ours and getattr(body, "parameter", None) in (None, self._pollutant, "o2", "flow")

    def _blamed(self, stacks: Stacks, is_in_force: bool) -> dict[int, Entry[Any]]:
        """For each hour, the entry that covers most of it. An undecided one comes first."""
        span, cause, outlet = stacks.span, self._cause, self._outlet
        entries = {each.id: each for each in _all_of(self._actual.entries, cause)}
        covers: list[tuple[int, Mask]] = []
        if cause == "calibration":
            point = outlet.point
            for signal in (point.analyser(self._pollutant), point.o2, point.flow, point.velocity):
                causes = stacks.instruments.exclusions.get(signal, ())
                covers += [
                    (int(c.values["calibration"]), c.minutes)
                    for c in causes
                    if c.kind == "out-of-control"
                ]
        elif cause == "measurement":
            results = manual_results(outlet, self._pollutant, stacks.entries, span)
            return {
                hour: entries[int(each.entry_ids.split(",")[0])] for hour, each in results.items()
            }
        else:
            marks = [each for each in stacks.entries.marks if self._bears_on(each.body)]
            covers = [(e.id, span.minutes_within(e.body.since, e.body.until)) for e in marks]
        return _by_cover(entries, covers, span, is_in_force)


def _by_cover(
    entries: dict[int, Entry[Any]], covers: list[tuple[int, Mask]], span: Span, is_in_force: bool
) -> dict[int, Entry[Any]]:
    """A mark of a stop also bears on the hours around it, whose start or shut-down it makes."""
    best, ids = np.full(span.hours, -np.inf), np.full(span.hours, -1)
    hours = np.arange(span.hours)
    for entry_id, minutes in covers:
        entry, counts = entries[entry_id], minutes.sum(axis=1)
        is_instrument = getattr(entry.body, "kind", "fault") in shapes.INSTRUMENT_MARKS
        has_had_effect = entry.verdict == "accepted" or (is_instrument and not entry.verdict)
        if not counts.any() or (has_had_effect and not is_in_force):
            continue
        first, last = np.flatnonzero(counts)[[0, -1]]
        distance = np.inf if is_instrument else np.maximum(first - hours, hours - last)
        score = np.where(counts > 0, counts + 60 * (entry.verdict is None), -distance)
        ids[score > best] = entry_id
        best = np.maximum(best, score)
    return {hour: entries[each] for hour, each in enumerate(ids.tolist()) if each >= 0}


def _of_assays(
    actual: Stacks, outlet: Outlet, pollutant: Pollutant, own: Mask
) -> Iterator[tuple[int, Effect]]:
    """Its masses are the untreated ones, which count only where the monitoring is set aside."""
    assays, percent = _all_of(actual.entries, "assay"), actual.rules.review.assay_percent
    lowered: dict[int, Entry[Any]] = {}
    for unit_id in outlet.units if len(assays) > 1 else ():
        _, lowering = assays_in_force(assays, unit_id, actual.span, percent)
        lowered |= {h: assays[lowering[h]] for h in np.flatnonzero(own & (lowering >= 0)).tolist()}
    if not lowered:
        return
    undecided = [replace(each, decisions=()) for each in assays]
    higher_kg, lower_kg = (
        actual.with_entries(each).untreated_kg(outlet, pollutant)
        for each in (
            replace(actual.entries, assays=undecided),
            _decided(actual, "assay", "accepted"),
        )
    )
    for hour, entry in lowered.items():
        masses = (known(higher_kg[hour]), known(np.nan_to_num(lower_kg[hour])))
        state: State = entry.verdict or "waiting"
        if masses[0] is not None:
            yield (
                hour,
                Effect(
                    outlet.id,
                    pollutant,
                    "assay",
                    "assay",
                    entry.id,
                    state,
                    False,
                    *masses,
                    None,
                    None,
                    0,
                    0,
                    0,
                ),
            )
