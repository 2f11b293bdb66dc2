"""What an emissions table says of itself: how final its masses are, and by which rules."""

from collections.abc import Mapping

from fluewatch.accounting.monitored.tallies import PollutantTally
from fluewatch.plant.readings import hour_of
from fluewatch.reports.forms.subject import TABLE_ORDER, Slot, Subject, pollutant_name, step_notes
from fluewatch.reports.totals import load_tallies

KG_A_TONNE = 1000


def is_provisional(subject: Subject, slot: Slot, tally: PollutantTally) -> bool:
    return not 0 < tally.closed_hours == tally.hours or slot.until > hour_of(subject.now)


async def standing(subject: Subject, tallies: Mapping[str, PollutantTally]) -> list[str]:
    _, warnings = subject.translate, []
    if any(is_provisional(subject, subject.whole, tally) for tally in tallies.values()):
        warnings.append(_("The masses are provisional until their quarter is closed."))
    if not any(tally.closed_hours for tally in tallies.values()):
        return warnings
    times = (subject.since, subject.until)
    current = await load_tallies(subject.connection, subject.scope, *times, restated=True)
    changed = [
        f"{pollutant_name(name, _)} {'—' if kg is None else f'{kg / KG_A_TONNE:,.3f}'} t"
        for name, closed in tallies.items()
        for kg in [current.of(name).known_kg]
        if current.of(name).figures() != closed.figures()
    ]
    if changed:
        text = _(
            "Hours have changed since their quarter was closed. The pollutants stand as closed, "
            "and the gas columns as they are now. Restated, the totals would be: {totals}."
        )
        warnings.append(text.format(totals=", ".join(changed)))
    return warnings


def table_notes(subject: Subject, tallies: Mapping[str, PollutantTally]) -> list[str]:
    _, rules = subject.translate, subject.history.rules_at(subject.since).validity
    notes = [
        *step_notes(subject),
        *_limit_notes(subject),
        _(
            "Gas is dry and at standard state. Limits apply to corrected hourly means; masses use "
            "the measured ones."
        ),
        _(
            "Invalid and stopped values count in no mean, maximum, minimum or sample count. The "
            "total includes every known mass."
        ),
    ]
    if subject.period != "day":
        text = _("A valid day needs {hours} valid hours, and a valid month {days} valid days.")
        days = rules.least_valid_days_in(subject.since.month)
        if subject.period != "month":
            days = rules.least_valid_days
        notes.append(text.format(hours=rules.least_valid_hours, days=days))
    for text, part in (
        (_("Substituted mass within the total: {masses}."), "substituted_kg"),
        (_("Mass counted as untreated within the total: {masses}."), "untreated_kg"),
    ):
        masses = [
            f"{pollutant_name(name, _)} {kg:,.1f} kg"
            for name, tally in tallies.items()
            if (kg := getattr(tally, part))
        ]
        if masses:
            notes.append(text.format(masses=", ".join(masses)))
    return notes


def _limit_notes(subject: Subject) -> list[str]:
    _, rules = subject.translate, subject.history.rules_at(subject.last_hour)
    text = _("Limits at the period's end, in mg/m³: {limits}. Reference O₂: {o2} %.")

    def shown(value: float | None) -> str:
        return "—" if value is None else f"{value:g}"

    return [
        text.format(
            limits=", ".join(
                f"{pollutant_name(name, _)} {shown(outlet.limit(name, rules))}"
                for name in TABLE_ORDER
            ),
            o2=shown(outlet.reference(rules)),
        )
        for outlet in subject.site.outlets
        if outlet.id == subject.part_id
    ]
