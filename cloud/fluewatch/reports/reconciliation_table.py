"""A reconciliation as one table, for its page, its workbook and its CSV file."""

from collections.abc import Callable

from fluewatch.reports.hours import Translate
from fluewatch.reports.reconciliation import PollutantReconciliation, Reconciliation
from fluewatch.tables.writing import Heading, OutputSheet, OutputValue


def reconciliation_sheet(found: Reconciliation, plant_name: str, _: Translate) -> OutputSheet:
    names = {"so2": "SO2", "nox": "NOx", "dust": _("Dust")}

    def row(
        label: str, figure: Callable[[PollutantReconciliation], float | None]
    ) -> list[OutputValue]:
        return [label, *map(figure, found.pollutants)]

    def of_estimate(label: str, estimate: str, name: str) -> list[OutputValue]:
        return row(label, lambda each: getattr(getattr(each, estimate), name, None))

    rows = [
        row(_("Monitored, kg"), lambda each: each.monitored_kg),
        of_estimate(_("By material balance, kg"), "balance", "estimate_kg"),
        of_estimate(_("By coefficients, kg"), "coefficient", "estimate_kg"),
    ]
    for estimate, label in (
        ("balance", _("Monitored less the balance, kg")),
        ("coefficient", _("Monitored less the coefficients, kg")),
    ):
        rows.append(of_estimate(label, estimate, "difference_kg"))
        rows += [
            of_estimate("· " + part, estimate, name)
            for name, part in (
                ("outages_kg", _("from outages")),
                ("substitution_kg", _("from substitution")),
                ("coal_quality_kg", _("from coal quality")),
                ("unmatched_kg", _("in hours that only one has")),
                ("other_kg", _("from other causes")),
            )
        ]
    rows.append(row(_("Operating rate, %"), lambda each: each.operating_rate_percent))
    rows.append(row(_("Removal while running, %"), lambda each: each.running_efficiency_percent))
    notes = [
        f"{names[each.pollutant]}: {text}"
        for each in found.pollutants
        for text in [
            *([_("Coefficient row {id}").format(id=each.factor_id)] if each.factor_id else []),
            *(reason.text for reason in each.reasons),
        ]
    ]
    return OutputSheet(
        _("Reconciliation"),
        [Heading(_("Figure")), *(Heading(name, "#,##0.00") for name in names.values())],
        rows=rows,
        title=f"{plant_name} · {found.unit} · "
        f"{found.since:%Y-%m-%d %H:%M} – {found.until:%Y-%m-%d %H:%M}",
        footnotes=notes,
    )
