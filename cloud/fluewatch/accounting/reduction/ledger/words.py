"""The Chinese name, the unit and the kind of each column, as readers and templates need them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

from pydantic import AfterValidator, BaseModel

from fluewatch.accounting.reduction.appendices import appendix, texts
from fluewatch.tables.names import name_key

Language = Literal["en", "zh"]
Kind = Literal["text", "choice", "yes-no", "month", "day", "integer", "number"]


class Unit(NamedTuple):
    en: str
    zh: str
    factors: Mapping[str, float]  # from each unit that a cell or a heading may carry


@dataclass(frozen=True)
class Term:
    """A column of the ledger, or an input of a formula."""

    key: str
    meaning: str
    chinese: str
    unit: Unit | None

    def hint(self, language: Language) -> str:
        return self.meaning if language == "en" else texts("words")["hints"].get(self.key, "")

    def heading(self, language: Language) -> str:
        if language == "en":
            return self.key
        return f"{self.chinese}（{self.unit.zh}）" if self.unit else self.chinese


@dataclass(frozen=True)
class Field:
    term: Term
    kind: Kind
    is_required: bool
    default: object
    choices: Mapping[str, str]  # each key with its Chinese name

    def choice(self, text: str) -> str:
        """The key for a choice typed in either language; other text is left for validation."""
        typed = name_key(text)
        pairs = self.choices.items()
        return next((key for key, zh in pairs if typed in (name_key(key), name_key(zh))), text)


@dataclass(frozen=True)
class _InAppendix(AfterValidator):
    number: int = 0


def in_appendix(number: int) -> AfterValidator:
    def check(key: str) -> str:
        if key not in appendix(number):
            raise ValueError(f"should be one of {', '.join(appendix(number))}")
        return key

    return _InAppendix(check, number)


@cache
def term(key: str) -> Term:
    chinese, meaning = texts("words")["terms"][key]
    units = texts("words")["units"]
    suffix = max((each for each in units if key.endswith(f"_{each}")), key=len, default=None)
    if suffix is None:
        return Term(key, meaning, chinese, None)
    en, zh = units[suffix]["names"]
    factors = {en: 1, zh: 1} | units[suffix].get("also", {})
    return Term(key, meaning, chinese, Unit(en, zh, factors))


@cache
def fields_of(model: type[BaseModel]) -> Mapping[str, Field]:
    """With the name first, then what is required."""
    fields = []
    for key, info in model.model_fields.items():
        parts = [*_parts(info.annotation), *info.metadata]
        choices = _choices(parts)
        kind = "choice" if choices else _kind(key, parts)
        default = None if info.is_required() else info.default
        fields.append(Field(term(key), kind, info.is_required(), default, choices))
    first = ("format", "name", "facility")
    fields.sort(key=lambda each: (each.term.key not in first, not each.is_required))
    fields.sort(key=lambda each: each.term.key != "name" and each.term.key != "format")
    return {each.term.key: each for each in fields}


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) is Annotated:
        yield from annotation.__metadata__
        yield from _parts(annotation.__origin__)
    elif get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _parts(argument)


def _choices(parts: list[Any]) -> dict[str, str]:
    for part in parts:
        if isinstance(part, _InAppendix):
            return {key: row["chinese"] for key, row in appendix(part.number).items()}
        if get_origin(part) is Literal and isinstance(get_args(part)[0], str):
            return {key: texts("words")["choices"][key] for key in get_args(part)}
    return {}


def _kind(key: str, parts: list[Any]) -> Kind:
    if date in parts:
        return "day" if key == "found_on" else "month"
    kinds: dict[type, Kind] = {bool: "yes-no", str: "text", float: "number"}
    return next((kind for type_, kind in kinds.items() if type_ in parts), "integer")
