"""An empty ledger, as a workbook or as TOML, that explains each of its columns."""

import json

from fluewatch.accounting.reduction.ledger.ledger import SHEETS, SheetKind
from fluewatch.accounting.reduction.ledger.region import LEDGER_FORMAT
from fluewatch.accounting.reduction.ledger.words import Field, Language, fields_of
from fluewatch.accounting.reduction.ledger.workbook import GUIDE_SHEET, ITEM, NOTE, VALUE
from fluewatch.tables.writing import Heading, OutputSheet, OutputValue

_TITLE = "Fill in the region, each pollutant's totals, and the sheets that apply. * is required."
_WORDS = {
    "required": "必填",
    "if empty": "留空时为",
    "yes": "是",
    "no": "否",
    "as 2007-03": "如 2007-03",
    "as 2007-03-15": "如 2007-03-15",
    "85 for 85 %": "85% 填 85",
    "sheet": "工作表",
    "column": "列",
    "what to enter": "填写要求",
    "meaning": "说明",
    _TITLE: "请填写地区、各污染物基础数据及适用的工作表。带 * 的列必填。",
}
_FORMS = {"month": "as 2007-03", "day": "as 2007-03-15"}


def _say(english: str, language: Language) -> str:
    return english if language == "en" else _WORDS[english]


def template_sheets(language: Language) -> list[OutputSheet]:
    guide: list[list[OutputValue]] = [
        [
            _name(kind, language),
            _heading(each, language),
            _advice(each, language),
            each.term.hint(language),
        ]
        for kind in SHEETS
        for each in fields_of(kind.model).values()
    ]
    headings = [Heading(_say(t, language)) for t in ("sheet", "column", "what to enter", "meaning")]
    title = _say(_TITLE, language)
    sheets = [
        _items(kind, language) if kind.is_single else _table(kind, language) for kind in SHEETS
    ]
    return [OutputSheet(GUIDE_SHEET[language == "zh"], headings, guide, title), *sheets]


def _name(kind: SheetKind, language: Language) -> str:
    return kind.key if language == "en" else kind.chinese


def _heading(field: Field, language: Language) -> str:
    return field.term.heading(language) + ("*" if field.is_required else "")


def _choices(field: Field, language: Language) -> list[str]:
    if field.kind == "yes-no":
        return [_say("yes", language), _say("no", language)]
    return list(field.choices if language == "en" else field.choices.values())


def _advice(field: Field, language: Language) -> str:
    parts = [_say("required", language)] if field.is_required else []
    if field.term.key.endswith("_percent"):
        parts.append(_say("85 for 85 %", language))
    elif field.term.unit:
        parts.append(getattr(field.term.unit, language))
    if field.kind in _FORMS:
        parts.append(_say(_FORMS[field.kind], language))
    if choices := _choices(field, language):
        parts.append(" / ".join(choices))
    if (default := field.default) is not None:
        if isinstance(default, bool):
            default = _say("yes" if default else "no", language)
        elif language == "zh" and isinstance(default, str):
            default = field.choices[default]
        parts.append(f"{_say('if empty', language)} {default}")
    return "; ".join(parts)


def _explained(field: Field, language: Language) -> str:
    return "; ".join(filter(None, (field.term.hint(language), _advice(field, language))))


def _table(kind: SheetKind, language: Language) -> OutputSheet:
    headings = [
        Heading(
            _heading(each, language),
            number_format="@" if each.kind in ("text", "month") else "",  # or 2007.10 is January
            width=28 if each.term.key == "name" else None,
            choices=_choices(each, language),
            note=_explained(each, language),
        )
        for each in fields_of(kind.model).values()
    ]
    return OutputSheet(_name(kind, language), [*headings, Heading(NOTE[language == "zh"])])


def _items(kind: SheetKind, language: Language) -> OutputSheet:
    rows: list[list[OutputValue]] = [
        [
            _heading(each, language),
            LEDGER_FORMAT if key == "format" else None,
            _explained(each, language),
        ]
        for key, each in fields_of(kind.model).items()
    ]
    item, value, note = (names[language == "zh"] for names in (ITEM, VALUE, NOTE))
    headings = [Heading(item), Heading(value, width=20), Heading(note, width=110)]
    return OutputSheet(_name(kind, language), headings, rows)


def template_toml() -> str:
    lines = [
        "# A ledger for `fluewatch reduction account`. Uncomment what applies, and repeat a",
        "# [[table]] for each of its entries. 10kt is 10,000 t (万吨).",
        "",
        f"format = {LEDGER_FORMAT}",
    ]
    for kind in SHEETS:
        table = f"[{kind.key}]" if kind.is_single else f"[[{kind.key}]]"
        lines += ["", f"# {table}  # {kind.chinese}"]
        for key, each in fields_of(kind.model).items():
            if key != "format":
                blank = {"yes-no": "false", "number": "0", "integer": "0"}.get(each.kind, '""')
                value = blank if each.default is None else json.dumps(each.default)
                advice = _advice(each, "en").replace("yes / no", "true / false")
                about = "; ".join(filter(None, (each.term.chinese, each.term.meaning, advice)))
                lines.append(f"# {key} = {value}  # {about}")
    return "\n".join(lines) + "\n"
