"""A reduction account as tables, which a terminal and a workbook both show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fluewatch.accounting.reduction.accounts import Account, PollutantAccount
from fluewatch.accounting.reduction.ledger.ledger import SHEETS
from fluewatch.accounting.reduction.ledger.words import Language, term
from fluewatch.accounting.reduction.rules.working import Note, Working
from fluewatch.tables.writing import Heading, OutputSheet, OutputValue

Row = list[OutputValue]
MASS_FORMAT = "0.0000"  # of 10,000 t, so to the tonne

_CHINESE = {
    "Account": "核算结果",
    "Projects": "减排项目",
    "Notes": "说明",
    "Units": "分机组校核",
    "Working": "计算过程",
    "Problems": "台账错误",
    "Monitored": "监测数据",
    "10,000 t": "万吨",
    "first half": "上半年",
    "INCOMPLETE": "核算不完整",
    "Last year's emission": "上年同期排放量",
    "Increase": "新增排放量",
    "industrial": "工业",
    "domestic": "生活",
    "power": "火电",
    "non power": "非电",
    "abnormal": "脱硫设施非正常运行",
    "Reduction": "新增削减量",
    "works": "工程减排",
    "closures": "结构减排",
    "management": "管理减排",
    "unit check": "分机组校核调整",
    "Emission": "核算期排放量",
    "From the good rows only": "仅按有效行计算的排放量",
    "Target": "目标排放量",
    "Target met": "是否完成目标",
    "Checks to look at": "待核实的校核项",
    "yes": "是",
    "no": "否",
    "unknown": "未知",
    "pollutant": "污染物",
    "sheet": "工作表",
    "row": "行",
    "column": "列",
    "name": "名称",
    "claimed": "上报",
    "computed": "计算",
    "credit": "认定",
    "formula": "公式",
    "status": "结论",
    "clause": "条款",
    "appendix": "附表",
    "effect": "作用",
    "note": "说明",
    "credited": "认定",
    "capped": "核减",
    "excluded": "不予认定",
    "error": "有错误",
    "applied": "取值",
    "check": "待核实",
    "last year": "上年同期",
    "this period": "核算期",
    "inputs": "参数",
    "result": "结果",
    "problem": "问题",
    "item": "项目",
    "monitored": "监测值",
    "ledger": "台账值",
    "source": "来源",
    "overridden because": "不采用监测值的理由",
    "The region": "全地区",
    "Unit check not used": "分机组校核未采用",
}
_SHEET_NAMES = {kind.key: kind.chinese for kind in SHEETS}


@dataclass(frozen=True)
class AccountTables:
    account: Account
    language: Language

    def for_terminal(self) -> list[OutputSheet]:
        tables = [
            self._projects(),
            self._units(),
            self._notes(),
            self._monitored(),
            self._summary(),
        ]
        return [table for table in tables if table.rows]

    def for_workbook(self) -> list[OutputSheet]:
        tables = [self._summary(), self._problems(), self._projects(), self._notes()]
        tables += [self._units(), self._monitored(), self._steps()]
        return [table for table in tables if table.rows]

    def _say(self, english: str) -> str:
        return english if self.language == "en" else _CHINESE.get(english, english)

    def _table(self, name: str, headings: str, rows: Sequence[Row]) -> OutputSheet:
        """A heading that ends in # stands over masses. Every title says if the account is whole."""
        region = self.account.region
        title = [region.name, str(region.year)]
        title += [] if region.period.is_year else [self._say("first half")]
        title += [f"{self._say(name)} ({self._say('10,000 t')})"]
        title += [] if self.account.is_complete else [f"- {self._say('INCOMPLETE')}"]
        columns = [
            Heading(self._say(text.rstrip("#")), MASS_FORMAT if text.endswith("#") else "")
            for text in headings.split("|")
        ]
        return OutputSheet(self._say(name), columns, rows, " ".join(title))

    def _summary(self) -> OutputSheet:
        accounts, unknown = self.account.pollutants, self._say("unknown")

        def figures(label: str, key: str) -> Row:
            values = (getattr(each, key) for each in accounts)
            return [self._say(label), *(unknown if value is None else value for value in values)]

        def parts(key: str, whole: str) -> Iterator[Row]:
            known: list[dict[str, float]] = [
                getattr(each, key) if getattr(each, whole) is not None else {} for each in accounts
            ]
            for name in dict.fromkeys(name for each in known for name in each):
                yield [f"  {self._say(name.replace('_', ' '))}", *(p.get(name) for p in known)]

        rows = [figures("Last year's emission", "last_emission_10kt")]
        rows += [figures("Increase", "increase_10kt"), *parts("increases_10kt", "increase_10kt")]
        rows += [figures("Reduction", "reduction_10kt")]
        rows += [*parts("reductions_10kt", "reduction_10kt"), figures("Emission", "emission_10kt")]
        if not self.account.is_complete:
            provisional = (each.provisional_emission_10kt for each in accounts)
            rows.append([self._say("From the good rows only"), *provisional])
        verdicts = {True: self._say("yes"), False: self._say("no"), None: unknown}
        rows.append(figures("Target", "target_10kt"))
        rows.append([self._say("Target met"), *(verdicts[each.meets_target] for each in accounts)])
        counts = [
            sum(note.effect == "check" for _, work in self._workings(each) for note in work.notes)
            for each in accounts
        ]
        if any(counts):
            rows.append([self._say("Checks to look at"), *map(str, counts)])
        headings = "|".join(["item", *(f"{each.pollutant.upper()}#" for each in accounts)])
        return self._table("Account", headings, rows)

    def _projects(self) -> OutputSheet:
        rows: list[Row] = []
        for account in self.account.pollutants:
            for each in account.projects:
                cuts = [n.clause for n in each.working.notes if n.effect == each.status]
                rows.append(
                    [
                        each.sheet if self.language == "en" else _SHEET_NAMES[each.sheet],
                        each.row,
                        _label(each.name, each.facility),
                        each.claimed_10kt,
                        each.computed_10kt,
                        each.credited_10kt,
                        " ".join(each.working.formulas),
                        self._say(each.status),
                        " ".join(dict.fromkeys(cuts)),
                    ]
                )
        headings = "sheet|row|name|claimed#|computed#|credit#|formula|status|clause"
        return self._table("Projects", headings, rows)

    def _units(self) -> OutputSheet:
        check = self.account.so2 and self.account.so2.unit_check
        rows: list[Row] = [
            [
                _label(unit.name, unit.facility),
                unit.last_emission_10kt,
                unit.emission_10kt,
                " ".join(unit.working.formulas),
            ]
            for unit in (check.units if check else [])
        ]
        return self._table("Units", "name|last year#|this period#|formula", rows)

    def _workings(self, account: PollutantAccount) -> Iterator[tuple[str, Working]]:
        for each in account.projects:
            yield _label(each.name, each.facility), each.working
        yield self._say("The region"), account.working
        if check := account.unit_check:
            yield self._say("Unit check not used"), Working(notes=check.objections)
            for unit in check.units:
                yield f"{self._say('Units')}: {_label(unit.name, unit.facility)}", unit.working

    def _note(self, note: Note) -> Row:
        clause = note.clause.replace("appendix", self._say("appendix"))
        return [self._say(note.effect), clause, note.text(self.language)]

    def _notes(self) -> OutputSheet:
        rows: list[Row] = [
            [account.pollutant.upper(), name, *self._note(n)]
            for account in self.account.pollutants
            for name, working in self._workings(account)
            for n in working.notes
        ]
        return self._table("Notes", "pollutant|name|effect|clause|note", rows)

    def _steps(self) -> OutputSheet:
        rows: list[Row] = []
        for account in self.account.pollutants:
            for name, working in self._workings(account):
                for step in working.steps:
                    inputs = "; ".join(
                        f"{term(key).heading(self.language)} = {_written(value)}"
                        for key, value in step.inputs.items()
                    )
                    rows.append(
                        [account.pollutant.upper(), name, step.formula, step.result, inputs]
                    )
        return self._table("Working", "pollutant|name|formula|result#|inputs", rows)

    def _monitored(self) -> OutputSheet:
        rows: list[Row] = [
            [
                _label(each.name, each.facility),
                term(each.field).heading(self.language),
                each.value,
                each.ledger_value,
                each.source,
                each.override_reason,
            ]
            for each in self.account.monitored
        ]
        headings = "name|item|monitored#|ledger#|source|overridden because"
        return self._table("Monitored", headings, rows)

    def _problems(self) -> OutputSheet:
        rows: list[Row] = [[p.sheet, p.row, p.column, p.message] for p in self.account.problems]
        return self._table("Problems", "sheet|row|column|problem", rows)


def _label(name: str, facility: str | None) -> str:
    return f"{name} {facility}" if facility else name


def _written(value: object) -> str:
    return f"[{', '.join(map(_written, value))}]" if isinstance(value, list) else f"{value:.10g}"
