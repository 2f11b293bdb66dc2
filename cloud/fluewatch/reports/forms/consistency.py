"""5.4.10: whether the stack's readings agree in logic with how the plant was running."""

from fluewatch.reports.forms.form import Cell, Column, Row, figure
from fluewatch.reports.forms.subject import TABLE_ORDER, Subject, pollutant_name
from fluewatch.reports.forms.summaries import Summary, Sums
from fluewatch.store import results
from fluewatch.store.report_sums import Feed, Selection, Treatment, sum_consistency


def consistency(subject: Subject) -> Summary:
    _ = subject.translate
    versions = [each for history in subject.scope.histories.values() for each in history.versions]
    treatments = [
        Treatment(site.plant.id, version, each.id, each.outlet, each.pollutant)
        for version, site in versions
        for each in site.facilities
    ]
    feeds = [
        Feed(site.plant.id, version, unit_id, outlet.id)
        for version, site in versions
        for outlet in site.outlets
        for unit_id in outlet.units
    ]
    of_treatment = {
        "compared": _("Hours compared"),
        "off": _("Treatment off throughout"),
        "off_yet_clean": _("Off, yet under the limit"),
    }
    of_units = {
        "running": _("Hours running"),
        "state_denied": _("Declared state denied"),
        "air": _("O₂ near air"),
        "zero_flow": _("Zero flow"),
    }
    units = _("Units against the stack's gas")
    columns = [
        Column(key=f"{name}_{key}", group=pollutant_name(name, _), title=text, unit="h", decimals=0)
        for name in TABLE_ORDER
        for key, text in of_treatment.items()
    ]
    columns += [
        *(Column(key=k, group=units, title=t, unit="h", decimals=0) for k, t in of_units.items()),
        Column(key="flow_r", group=units, title=_("Load with flow"), unit="r", decimals=2),
        Column(key="finding", title=_("Outcome of comparison")),
    ]

    async def load(selection: Selection) -> list[results.Row]:
        return await sum_consistency(subject.connection, selection, treatments, feeds)

    def fill(row: Row, sums: Sums) -> None:
        for name, each in sums.items():
            row.cells[f"{name}_compared"] = figure(each["compared"])
            if each["compared"] or each["off"]:
                row.cells[f"{name}_off"] = figure(each["off"])
            if each["compared"]:
                row.cells[f"{name}_off_yet_clean"] = figure(each["off_yet_clean"])
        hours = {key: max(each[key] for each in sums.values()) for key in of_units}
        row.cells |= {key: figure(n) for key, n in hours.items() if n or hours["running"]}
        row.cells["flow_r"] = figure(sums["so2"]["flow_r"])
        clean = any(each["off_yet_clean"] for each in sums.values())
        contradicts = bool(clean or hours["state_denied"] or hours["air"] or hours["zero_flow"])
        if contradicts:
            finding = _("Contradicts")
        elif any(each["compared"] for each in sums.values()):
            finding = _("No contradiction")
        else:
            finding = _("Not compared")
        row.cells["finding"] = Cell(value=finding, is_adverse=contradicts)

    notes = [
        _(
            "An hour is compared if it was judged against its limit and the state of its treatment "
            "is known. Treatment is off when none of a pollutant's facilities ran in any minute."
        ),
        _(
            "A contradiction is a clean stack with treatment off, a mark or flag that the process "
            "data deny, oxygen near that of air while a unit runs, or no flow beside a fire. It is "
            "a reason to inspect, not a finding."
        ),
    ]
    title = _("Consistency of CEMS data with operating parameters")
    return Summary("consistency", title, columns, notes, load, fill)
