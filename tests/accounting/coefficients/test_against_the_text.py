"""The shipped tables against the standards' texts, in both directions.

The number in a row's id is its line in the text. Nothing here knows a table's layout: a line is
only a bag of cells, so a slip in whatever made the files is not repeated.
"""

import re
from collections import defaultdict
from functools import cache
from itertools import groupby

import pytest

from fluewatch.accounting.coefficients.catalogue import blocks, factors, metal_contents
from tests.support.reference import shared

TEXTS = {
    "4411": ("manual-4411-power.txt", 312, 2384),
    "4430": ("manual-4430-boilers.txt", 219, 1092),
    "252": ("manual-252-coal-processing.txt", 176, 576),
    "guide": ("caepi-13-2018.txt", 947, 1447),
}
FIGURE = re.compile(r"-?\d[\d.]*(?:[ASC](?:\^?2)?)?(?:\+\d[\d.]*(?:[ASC](?:\^2)?)?)*")
# What the text has and no row holds, by line.
NOT_HELD = {
    "4411": {404: "37", 522: "250", 2084: "238.53A"}  # two cut labels, and a misprint
    # The next row's efficiency, repeated in the column of k
    | {1486: "70.00", 1489: "75.00", 1492: "70.00", 1786: "65.00", 1789: "65.00"}
    | {1792: "65.00", 1892: "65.00", 1895: "50.00"},
    "4430": {705: "0.02S", 801: "0.8450"},  # a misprint, and a cell whose C is on the next page
    "252": {},
}
# Bands cut by a page break; 944 is only the nearest 2.11 to a lost one; wrong labels in 252
MISLABELLED = {"4411": {400, 889, 944}, "4430": set(), "252": {465, 515}}
GUIDE_GARBLED = {976, 986, 991, 1002, 1006, 1115, 1122, 1272, 1280}  # cells that were read twice
GUIDE_GARBLED |= {1001, 1007, 1082, 1085, 1108, 1114}  # cells that are split, run together or lost
UNITS = {"吨": "t", "千克": "kg", "克": "g", "毫克": "mg", "立方米": "m3", "标立方米": "Nm3"}
UNITS |= {"万立方米": "万m3", "万标立方米": "万Nm3"}
MANUALS = ["4411", "4430", "252"]


def squeezed(cell):
    cell = re.sub(r"_\{ar\+([\d.]+)\}", r"+\1", cell.replace(" ", ""))
    cell = re.sub(r"<sub>M,S</sub>|_\{(ai?r|M,S)\}|(?<=[AS])ar|\\mathrm|\\mathbf", "", cell)
    cell = re.sub(r"<su[bp]>.*?</su[bp]>|\^\{?[①-⑥]\}?|[①-⑥${}]", "", cell)
    cell = re.sub(r"(?<=\d),(?=\d{3})", "", cell)
    return (
        cell.translate(str.maketrans("（），²", "(),2")).replace("S2", "S^2").replace("A2", "A^2")
    )


@cache
def text_of(manual):
    name, first, last = TEXTS[manual]
    lines = shared(f"standards/{name}").read_text(encoding="utf-8").split("\n")
    return {number: lines[number - 1] for number in range(first, last + 1)}


def figures_on(line):
    """Those of cells that begin with a figure; one cell may hold several."""
    found = []
    for cell in re.split(r"[\t|]", line):
        if "兆瓦" in cell or not re.match(r"\s*\$?-?\d", cell):
            continue
        for piece in re.split(r"(?<=[\d①-⑥}]) +(?=\d+\.\d|\d{3})|\^\{?[①-⑥]", cell):
            if figure := FIGURE.match(squeezed(piece)):
                found.append(figure[0])
    return found


def line_of(row):
    return int(re.search(r"-(\d+)", row.id)[1])


def held_by(row):
    return {row.coefficient, row.efficiency, row.emission}


@pytest.mark.parametrize("manual", MANUALS)
def test_every_figure_of_the_text_is_accounted_for(manual):
    held = defaultdict(set)
    for row in factors(manual):
        held[line_of(row)] |= held_by(row)
    for block in blocks(manual):
        # A merged cell is printed once, anywhere beside its block or just before it.
        for line in span_of(block):
            held[line].add(block.first.coefficient)
    contents = {line_of(row) for row in metal_contents().values()} if manual == "4430" else ()
    left_over = {
        number: " ".join(stray)
        for number, line in text_of(manual).items()
        if re.search(r"[\t|]", line) and number not in contents
        if (stray := [each for each in figures_on(line) if each not in {"0", *held[number]}])
    }
    assert left_over == NOT_HELD[manual]


def span_of(block):
    lines = [line_of(row) for row in block.rows]
    return range(min(lines) - 3, max(lines) + 3)


@pytest.mark.parametrize("manual", MANUALS)
def test_every_printed_row_stands_in_the_text(manual):
    text = text_of(manual)
    wrong = set()
    for block in blocks(manual):
        around = [each for number in span_of(block) for each in figures_on(text.get(number, ""))]
        for row in block.rows:
            if row.status != "printed" or "*" in row.coefficient:
                continue
            if row.coefficient not in around and row.coefficient != "0.8450C":
                wrong.add(row.id)
            if (row.efficiency or row.coefficient) not in ["0", *figures_on(text[line_of(row)])]:
                wrong.add(row.id)
    assert wrong == set()


@pytest.mark.parametrize("manual", ["4411", "4430"])
def test_every_technology_is_the_one_on_its_line(manual):
    differing = {
        row.id
        for row in factors(manual)
        if row.status == "printed" and row.technology not in ("", "直排")
        if not any(
            re.search(rf"(^|\t|S12){re.escape(name)}(\t|$|/冲|\(石灰)", line)
            for line in [squeezed(text_of(manual)[line_of(row)].replace("①", "\t"))]
            for name in row.technology.split(";")
        )
    }
    # These names end on the next page.
    assert differing == (
        {"4411-0421k", "4411-0636", "4411-0772", "4411-1400j"} if manual == "4411" else set()
    )


def test_cells_with_many_technologies_are_paired_in_order():
    for number in (421, 842, 908, 1118, 1400):
        names, formulas = text_of("4411")[number].split("\t")[-3:-1]
        rows = [row for row in factors("4411") if line_of(row) == number]
        assert "".join(row.efficiency for row in rows) == squeezed(formulas)
        assert "".join(row.technology for row in rows).startswith(squeezed(names))


@pytest.mark.parametrize("manual", MANUALS)
def test_every_label_beside_a_coefficient_is_that_of_its_block(manual):
    vocabulary = {
        field: {name for row in factors(manual) for name in getattr(row, field).split(";")} - {""}
        for field in ("fuel", "process", "section", "pollutant")
    }
    wrong, checked = set(), 0
    for block in blocks(manual):
        row = block.first
        lines = [
            n for n in span_of(block) if row.coefficient in figures_on(text_of(manual).get(n, ""))
        ]
        if not lines:
            continue
        nearest = min(lines, key=lambda number: abs(number - line_of(row)))
        checked += 1
        for cell in map(squeezed, re.split(r"[\t|]", text_of(manual)[nearest])):
            name = re.split(r"[(,]", cell)[0]
            fields = [field for field, names in vocabulary.items() if name in names]
            labels = [re.split(r"[(;]", getattr(row, field)) for field in (*fields, "product")]
            unit = re.fullmatch(r"(\w+)/(\w+)[-—](原料|产品)", cell)
            tags = set(re.findall("无?烟煤|褐煤|[无有]?炉内脱硫|SNCR|低氮燃烧", cell))
            limits = re.findall(r"\d+", cell)
            if (
                (fields and not any(name in label for label in labels))
                or (unit and f"{UNITS[unit[1]]}/{UNITS[unit[2]]}" != row.unit)
                or (unit and (unit[3] == "产品") != (row.per == "product"))
                or (cell.endswith("兆瓦") and limits != re.findall(r"\d+", row.scale))
                or ("挥发分" in cell and limits != re.findall(r"\d+", row.band))
                or (row.pollutant in cell and not all(tag in row.variant for tag in tags))
            ):
                wrong.add(nearest)
    assert checked > len(blocks(manual)) * 0.95
    assert wrong == MISLABELLED[manual]


def test_the_guides_last_column_is_accounted_for():
    """Its other columns are full of misread merged cells; test_tables.py checks those values."""
    held = defaultdict(set)
    for row in factors("guide"):
        held[line_of(row)].add(row.emission)
    text = text_of("guide")
    last_cells = {
        number: squeezed(line.rstrip().split("\t")[-1])
        for number, line in text.items()
        if "\t" in line and number < 1424
    }
    differing = {
        number
        for number, cell in last_cells.items()
        if (held[number] or re.match(r"-?\d", cell)) and cell not in held[number]
    }
    assert differing == GUIDE_GARBLED


def test_the_guides_last_two_tables():
    text = text_of("guide")
    for number in range(1444, 1448):
        rows = [row for row in factors("guide") if line_of(row) == number]
        capacity, *shares = figures_on(text[number])
        assert {row.scale for row in rows} == {f"MW={capacity}"}
        assert [row.coefficient for row in rows if row.coefficient] == [f"20*{k}S" for k in shares]
    defaults = [row.efficiency for row in factors("guide") if row.table == "C.20"]
    assert [key for key, _ in groupby(defaults)] == ["85", "95", "90", "80", "40"]
    assert re.findall(r"\d+", text[1433]) == ["85", "95", "95", "90", "80", "40"]


def test_the_provinces_contents():
    printed = {
        (number > 1010, cells[0]): [float(cell) for cell in cells[1:]]
        for number, line in text_of("4430").items()
        if 977 <= number <= 1044 and len(cells := line.split()) == 6 and cells[1][0].isdigit()
    }
    assert len(printed) == 60
    assert printed == {
        (found.table == "briquette", found.province): [
            found.g_per_t[metal] for metal in ("Hg", "As", "Cd", "Cr", "Pb")
        ]
        for found in metal_contents().values()
    }
