"""What is doubtful about a mark in itself. The hours say where the data contradict it."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from fluewatch.judge.reasons import Reason, because
from fluewatch.plant.entries import Entry, Mark
from fluewatch.plant.periods import bounds
from fluewatch.plant.readings import HOUR
from fluewatch.plant.rule_set import RuleSet
from fluewatch.plant.site import Facility, Site


def doubts_about(
    entry: Entry[Mark], earlier: Iterable[Entry[Mark]], site: Site, rules: RuleSet
) -> Iterator[Reason]:
    """`earlier` holds the plant's marks that began no later, in the same year."""
    mark = entry.body
    _, next_day = bounds("day", mark.since, site.zone)
    due = next_day + timedelta(hours=rules.marks.due_hour_next_day)
    if entry.entered_at > due:
        yield because("mark-late", due=due.isoformat())

    hours = (mark.until - mark.since) / HOUR
    longest = {"start-up": rules.relief.accepted_start_hours, "shut-down": rules.relief.stop_hours}
    if hours > longest.get(mark.kind, hours):
        yield because("mark-too-long", used=round(hours, 2), allowed=longest[mark.kind])

    if mark.kind == "accident":
        reached, year_end = bounds("year", mark.since, site.zone)
        used = timedelta()
        others = [each.body for each in earlier if each.verdict != "rejected"]
        for each in sorted([mark, *others], key=lambda each: each.since):
            if each.kind == "accident" and _units(each, site) & _units(mark, site):
                end = max(min(each.until, year_end), reached)  # an overlap counts once
                used, reached = used + end - max(each.since, reached), end
        used_hours, allowed = round(used / HOUR, 2), rules.marks.accident_hours_a_year
        if allowed is None:
            yield because("allowance-unset", used=used_hours)
        else:
            yield because("allowance-used", used=used_hours, allowed=allowed)


def prompt_report(
    marks: Iterable[Entry[Mark]], facility: Facility, stopped_at: datetime, rules: RuleSet
) -> Entry[Mark] | None:
    """Of the marks that overlap a stoppage, one by which the plant reported it in time."""
    due = stopped_at + timedelta(hours=rules.marks.report_within_hours)
    for entry in marks:
        mark = entry.body
        is_ours = mark.unit == facility.unit or mark.outlet == facility.outlet
        if (
            mark.kind == "accident"
            and is_ours
            and entry.verdict != "rejected"
            and entry.entered_at <= due
        ):
            return entry
    return None


def _units(mark: Mark, site: Site) -> set[str | None]:
    served = [unit for each in site.outlets if each.id == mark.outlet for unit in each.units]
    return set(served) or {mark.unit or mark.outlet}
