"""A treatment facility's operation: its minutes in each state, its rates and its episodes."""

from collections import defaultdict
from zoneinfo import ZoneInfo

from fluewatch.accounting.monitored.tallies import FacilityTally
from fluewatch.reports.episodes import Episode, list_episodes
from fluewatch.reports.forms.form import Cell, Column, Form, Row, Table, figure, mark_if
from fluewatch.reports.forms.subject import Slot, Subject, step_notes
from fluewatch.reports.hours import Hours, Translate
from fluewatch.store.report_hours import count_sustained_hours, load_versions_judged
from fluewatch.store.totals import sum_facility_hours

_MOST_EPISODES = 200
_STATES = ("normal", "abnormal", "off", "idle", "unknown")


async def operation_form(subject: Subject) -> Form:
    _, zone = subject.translate, subject.scope.zone
    which = (subject.part_id, subject.since, subject.until)
    hours = Hours(subject.connection, subject.plant_id, zone, _)
    episodes = await list_episodes(hours, *which, ("off", "abnormal"), _MOST_EPISODES + 1)
    warnings = []
    if len(episodes) > _MOST_EPISODES:
        text = _(
            "Only the first {count} episodes are listed. The minutes and rates count them all."
        )
        warnings.append(text.format(count=_MOST_EPISODES))
    notes = [
        *step_notes(subject),
        _(
            "The commissioning rate is the minutes that it ran, over those and the minutes off. "
            "Its lowest value takes every unknown minute as off."
        ),
        _(
            "Overall removal is the mass removed over the mass entering, stoppages included. An "
            "episode is listed whole, even if it reaches beyond the period."
        ),
    ]
    return await subject.form(
        "operation",
        _("Report of the operation of a treatment facility"),
        subject.heading("facility"),
        [await _operation_table(subject), _episode_table(episodes[:_MOST_EPISODES], _)],
        used=await load_versions_judged(subject.connection, "facility", [subject.plant_id], *which),
        notes=notes,
        warnings=warnings,
    )


async def _operation_table(subject: Subject) -> Table:
    _, connection, step = subject.translate, subject.connection, subject.step
    which = (subject.part_id, subject.since, subject.until)
    # On the local clock, the two halves of a repeated hour would be summed as one.
    zone = "UTC" if step == "hour" else str(subject.scope.zone)
    tallies: dict[float, FacilityTally] = defaultdict(FacilityTally)
    for sums in await sum_facility_hours(connection, subject.plant_id, zone, *which, by=step):
        del sums["rule_sets"]
        start = sums.pop("start").replace(tzinfo=ZoneInfo(zone))
        tallies[start.timestamp()] = FacilityTally(**sums)
    sustained = await count_sustained_hours(
        connection, subject.plant_id, *which, zone=zone, by=step
    )
    whole = subject.whole._replace(label=_("Whole period"))
    total = FacilityTally.total(tallies.values())
    minutes, rate = _("Time in each state"), _("Commissioning rate")
    columns = [
        ("minutes_normal", minutes, _("Normal"), "min", 0),
        ("minutes_abnormal", minutes, _("Abnormal"), "min", 0),
        ("minutes_off", minutes, _("Off"), "min", 0),
        ("minutes_off_in_start_up", minutes, _("Of which in start-ups"), "min", 0),
        ("minutes_idle", minutes, _("Unit stopped"), "min", 0),
        ("minutes_unknown", minutes, _("Unknown"), "min", 0),
        ("commissioning_percent", rate, _("Of known minutes"), "%", 2),
        ("commissioning_percent_without_start_ups", rate, _("Without start-ups"), "%", 2),
        ("lowest_commissioning_percent", rate, _("Lowest value"), "%", 2),
        ("overall_efficiency_percent", "", _("Overall removal"), "%", 2),
    ]
    return Table(
        key="operation",
        label=_("Time of record"),
        columns=[Column(key=k, group=g, title=t, unit=u, decimals=d) for k, g, t, u, d in columns],
        rows=[
            _row(subject, slot, tallies[start], sustained.get(start, 0))
            for slot in subject.slots()
            for start in [slot.since.timestamp()]
        ],
        closing_rows=[_row(subject, whole, total, sum(sustained.values()), "total")],
    )


def _row(
    subject: Subject, slot: Slot, tally: FacilityTally, sustained: int, key: str | None = None
) -> Row:
    minutes = sum(getattr(tally, f"minutes_{state}") for state in _STATES)
    row = subject.row(slot, minutes // 60, key)
    row.cells["minutes_unknown"] = figure(tally.minutes_unknown if minutes else None)
    if tally.minutes_unknown == minutes:  # "0 minutes off" would then be a claim
        return row
    for name in (*_STATES, "off_in_start_up"):
        row.cells[f"minutes_{name}"] = figure(getattr(tally, f"minutes_{name}"))
    stopped, rate = mark_if(tally.minutes_idle == minutes, "stopped"), tally.commissioning_percent
    percents = {
        "commissioning_percent": rate(),
        "commissioning_percent_without_start_ups": rate(excused=tally.minutes_off_in_start_up),
        "lowest_commissioning_percent": rate() and rate(unknown=tally.minutes_unknown),
    }
    row.cells |= {name: figure(value, stopped, limit=100) for name, value in percents.items()}
    _, is_short = subject.translate, 0 < 60 * tally.weighed_hours < minutes - tally.minutes_idle
    row.cells["overall_efficiency_percent"] = figure(
        tally.overall_efficiency_percent, stopped, mark_if(is_short, "incomplete"), limit=100
    )
    if is_short:
        row.remarks.append(_("Removal is known for {hours} h").format(hours=tally.weighed_hours))
    if sustained:  # it makes an hour abnormal, but none of its minutes
        row.remarks.append(_("Abnormal by its baseline for {hours} h").format(hours=sustained))
    return row


def _episode_table(episodes: list[Episode], _: Translate) -> Table:
    verdicts = {"accepted": _("Confirmed by the regulator"), "rejected": _("Thrown out")}
    rows = [
        Row(
            label=f"{each.start:%Y-%m-%d %H:%M}",
            time=each.start,
            cells={
                "end": Cell(
                    value=_("Still going on") if each.ongoing else f"{each.end:%Y-%m-%d %H:%M}"
                ),
                "state": Cell(value=_("Off") if each.state == "off" else _("Abnormal")),
                "minutes": figure(each.minutes),
                "mass_kg": figure(each.mass_kg, mark_if(each.minutes_without_mass, "incomplete")),
                "reasons": Cell(value=" ".join(reason.text for reason in each.reasons)),
            },
            remarks=[verdicts[each.verdict]] if each.verdict else [],
        )
        for each in episodes
    ]
    columns = [
        Column(key="end", title=_("Ended at")),
        Column(key="state", title=_("State")),
        Column(key="minutes", title=_("Lasted"), unit="min", decimals=0),
        Column(key="mass_kg", title=_("Mass emitted"), unit="kg", decimals=2),
        Column(key="reasons", title=_("Grounds")),
    ]
    title = _("Episodes off or abnormal")
    return Table(key="episodes", title=title, label=_("Began at"), columns=columns, rows=rows)
