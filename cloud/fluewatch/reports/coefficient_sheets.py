"""Coefficient accounting as sheets: the results, the totals and the template."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from importlib.metadata import version

from fluewatch.accounting.coefficients.catalogue import MANUALS, Factor, factors, metal_contents
from fluewatch.accounting.coefficients.data_files import listed
from fluewatch.accounting.coefficients.totals import AMOUNTS, Total
from fluewatch.accounting.coefficients.variants import tags
from fluewatch.accounting.coefficients.vocabulary import NO_DISCHARGE, UNTREATED, usual_name
from fluewatch.reports.coefficient_input import COLUMNS
from fluewatch.reports.coefficient_report import Outcome, Report, shown_amount
from fluewatch.tables.writing import Heading, OutputSheet, OutputValue

_AMOUNT_FORMAT = "[=0]0;[<1]0.000E+00;#,##0.000"
_AMOUNT_HEADINGS = [Heading(name, _AMOUNT_FORMAT) for name in AMOUNTS]
_NOTES = {
    "plant": "Totals are by plant.",
    "name": "The unit or source. Give each fuel and each pollutant a row of its own.",
    "manual": "4411 power, 4430 boilers, 252 coal processing, or guide (T/CAEPI 13-2018).",
    "section": "Manual 252 only.",
    "product": "Manual 252 only.",
    "capacity_mw": "Of one unit. For 4411 and the guide.",
    "steam_t_per_h": "Below 670 t/h it decides the class, not the capacity.",
    "chamber_height_m": "Of a coke oven.",
    "variant": "The rest of the printed label. Type several with commas.",
    "technology": "直排 for none.",
    "technology_2": "Heavy metals only: the scrubber after the dust collector.",
    "province": "Heavy metals only.",
    "activity": "Fuel burnt, or product or raw material, as the row's unit says.",
    "S": "As received, in %: 0.65 or 0.65%. For a gas, mg/m3.",
    "A": "As received, in %.",
    "Vdaf": "Dry and ash-free, in %.",
    "k": "From 0 to 1. Or leave it empty and give the hours or the electricity.",
    "reuse_rate": "Of wastewater, from 0 to 1. For 4430 and 252.",
    "fault_hours": "For wastewater in 4411 and 4430.",
    "removal_percent": "Only to replace the table's efficiency with your own.",
    "metal_g_per_t": "Only to replace the province's mean with your own.",
    "load_percent": "For the guide's variant 物料衡算.",
    "factor_id": "Optional: a row that `fluewatch factors` found.",
}


def results_sheet(outcomes: Iterable[Outcome]) -> OutputSheet:
    about = map(Heading, ("sheet", "row", "plant", "name", "pollutant"))
    figures = (
        "factor_id status formula coefficient coefficient_unit technology efficiency_percent k"
    )
    second = "technology_2 efficiency_percent_2 k_2"
    headings = [
        *about,
        *_AMOUNT_HEADINGS,
        Heading("unit"),
        Heading("error"),
        Heading("warnings"),
        *map(Heading, f"{figures} {second} working".split()),
    ]
    return OutputSheet("Results", headings, (_result(o, len(headings)) for o in outcomes))


def _result(outcome: Outcome, width: int) -> list[OutputValue]:
    cells: list[OutputValue] = [outcome.sheet, outcome.row, outcome.plant, outcome.name]
    cells.append(outcome.pollutant)
    account = outcome.account
    if account is None:
        cells += [None] * (len(AMOUNTS) + 1) + [outcome.error]
        return cells + [None] * (width - len(cells))
    factor = account.factor
    cells += [getattr(account, name) for name in AMOUNTS]
    cells += [account.unit, None, " ".join(account.working.warnings)]
    cells += [factor.id, factor.status, factor.coefficient, account.coefficient, factor.unit]
    for stage in account.stages:
        cells += [stage.technology, stage.efficiency_percent, stage.k]
    return [*cells, *[None] * (width - len(cells) - 1), " | ".join(account.working.steps)]


def totals_sheet(name: str, totals: Sequence[Total], groups: Sequence[str]) -> OutputSheet:
    """A sum that lacks a row is text such as "≥ 12.5", so that no formula takes it for whole."""
    headings = [*map(Heading, (*groups, "pollutant")), *_AMOUNT_HEADINGS]
    headings += map(Heading, ("unit", "rows", "rows_failed"))
    rows = (
        [
            *total.group,
            total.pollutant,
            *(
                shown_amount(value, is_partial=True) if total.rows_failed else value
                for value in total.amounts.values()
            ),
            total.unit,
            total.rows,
            total.rows_failed,
        ]
        for total in totals
    )
    return OutputSheet(name, headings, rows)


def workbook_sheets(report: Report, outcomes: Iterable[Outcome], source: str) -> list[OutputSheet]:
    about: list[list[OutputValue]] = [["Source", source], ["Fluewatch", version("fluewatch")]]
    about += [["Rows", len(report.outcomes)], ["Rows that failed", len(report.failed)]]
    about += [["Warning", warning] for warning in report.warnings]
    return [
        results_sheet(outcomes),
        totals_sheet("Totals by plant", report.by_plant, ["plant"]),
        totals_sheet("Totals by source", report.by_source, ["plant", "name"]),
        OutputSheet("About", [Heading("item"), Heading("value")], about),
    ]


def factors_sheet(rows: Sequence[Factor]) -> OutputSheet:
    names = [field.name for field in fields(Factor)]
    cells = ([getattr(row, name) for name in names] for row in rows)
    return OutputSheet("Factors", list(map(Heading, names)), cells)


def template_sheet() -> OutputSheet:
    """It has no example row, which could be left in and counted."""
    rows = [row for manual in MANUALS for row in factors(manual)]

    def names(field: str) -> list[str]:
        by_meaning: dict[str, str] = {}
        for row in rows:
            for name in listed(getattr(row, field)):
                by_meaning.setdefault(usual_name(field, name), name)
        return list(by_meaning.values())

    technologies = [row.technology_name for row in rows if row.technology]
    choices = {
        field: names(field) for field in ("section", "product", "fuel", "process", "pollutant")
    }
    choices |= {
        "manual": list(MANUALS),
        "variant": [
            *dict.fromkeys([*(r.variant.replace(";", ", ") for r in rows if r.variant), *tags()])
        ],
        "technology": [*dict.fromkeys([UNTREATED, *technologies, NO_DISCHARGE])],
        "technology_2": [*dict.fromkeys(r.technology_name for r in rows if r.table == "metals")],
        "province": [*dict.fromkeys(province for _, province in metal_contents())],
        "activity_unit": ["t", "万吨", "m3", "万立方米"],
    }
    headings = [
        Heading(
            column.key,
            width=28 if column.key.startswith("technology") else max(len(column.key) + 2, 12),
            choices=choices.get(column.key, ()),
            note=f"{column.aliases[0]}\n{_NOTES.get(column.key, '')}".strip(),
        )
        for column in COLUMNS
    ]
    return OutputSheet("Accounting", headings)
