"""The shipped tables against themselves and each other."""

import re
from collections import Counter
from itertools import product

import pytest

from fluewatch.accounting.coefficients.catalogue import MANUALS, NAMED_FIELDS, blocks, factors
from fluewatch.accounting.coefficients.expressions import parse_formula, parse_range
from fluewatch.accounting.coefficients.units import activity_factor, result_unit
from fluewatch.accounting.coefficients.variants import tags
from fluewatch.accounting.coefficients.vocabulary import alias_records, technology_keys, usual_name

ROWS = [row for manual in MANUALS for row in factors(manual)]


def value(text, S=1.0, A=20.0):
    return parse_formula(text)({"S": S, "A": A, "C": 1})


def siblings(block, manual, pollutant):
    """Blocks for the same fuel, furnace, size and variant."""
    return [
        other
        for other in blocks(manual)
        if other.pollutant == pollutant and other.scale == block.scale and other.first.coefficient
        if all(other.names[field] & block.names[field] for field in ("fuel", "process"))
        if other.tags <= block.tags or block.tags <= other.tags
    ]


def test_ids_are_unique_and_every_change_has_its_reason():
    assert len({row.id for row in ROWS}) == len(ROWS)
    assert {row.status for row in ROWS} == {"printed", "corrected", "recovered", "missing"}
    assert [row.id for row in ROWS if row.status != "printed" and not row.reason] == []
    assert [row.id for row in ROWS if not (row.coefficient or row.efficiency or row.reason)] == []


def test_every_cell_can_be_read():
    for row in ROWS:
        for text in filter(None, (row.coefficient, row.efficiency, row.emission)):
            assert value(text) >= 0
        if row.unit:
            assert activity_factor(row.unit.partition("/")[2], row.unit, row.per) == 1
            assert result_unit(row.unit)[1] in ("kg", "m3", "Nm3")
    assert {tag for m in MANUALS for block in blocks(m) for tag in block.tags} <= set(tags())


@pytest.mark.parametrize("manual", MANUALS)
def test_no_two_rows_of_a_block_answer_to_one_name(manual):
    for block in blocks(manual):
        keys = Counter(key for row in block.rows for key in row.technology_keys)
        assert max(keys.values(), default=1) == 1, block.first.id
        if block.pollutant != "脱硫副产物":
            assert len({row.coefficient for row in block.rows}) == 1, block.first.id


def test_every_alias_means_its_own_name_and_the_name_is_in_a_table():
    known = {
        field: {name for m in MANUALS for block in blocks(m) for name in block.names[field]}
        for field in NAMED_FIELDS
    }
    for record in alias_records():
        field, name, manual = record["field"], record["name"], record["only_in"]
        assert name in known.get(field, [name])
        for alias in record["aliases"].split(";"):
            if field == "technology":
                assert name in technology_keys(alias, manual), alias
            else:
                assert usual_name(field, alias, manual) == name, alias


def test_efficiencies_stay_within_0_to_100():
    highest = {}
    for row in (row for row in ROWS if row.efficiency):
        formula = parse_formula(row.efficiency)
        limits = {
            each.quantity: each for each in map(parse_range, filter(None, row.limits.split(";")))
        }
        assert set(limits) == set(formula.symbols), row.id
        corners = product(*([max(each.low, 0), each.high] for each in limits.values()))
        results = [formula(dict(zip(limits, corner, strict=True))) for corner in corners]
        assert min(results) >= 0
        if max(results) > 100 + 1e-9:
            highest[row.id] = round(max(results), 4)
    # Worked out by hand at the corners of the ranges; the calculation caps these.
    assert highest == {
        **dict.fromkeys(["4411-0488", "4411-0628", "4411-0780"], 100.0038),
        **{"4411-1497": 100.002, "4411-1511": 100.01, "4411-1844": 100.002},
    }
    assert sum(bool(row.limits) for row in ROWS) == 966  # 965 printed, and one recovered


def test_the_guide_never_emits_more_than_it_generates():
    for row in factors("guide"):
        if row.emission and row.technology == "直排":
            assert row.emission == row.coefficient
        elif row.emission:
            for S, A in product((0.3, 3), (10, 40)):
                assert 0 < value(row.emission, S, A) < value(row.coefficient, S, A), row.id


def test_the_guide_agrees_with_the_power_manual():
    compared, differing = 0, {}
    for block in blocks("guide"):
        if block.pollutant != "氮氧化物" and block.first.coefficient:
            for other in siblings(block, "4411", block.pollutant):
                compared += 1
                own, theirs = block.first.coefficient, other.first.coefficient
                if set(parse_formula(own).terms) != set(parse_formula(theirs).terms):
                    differing[block.first.id, other.first.id] = own, theirs
    assert compared > 75
    assert sorted(differing.values()) == [
        ("1.84", "2.84"),  # gangue
        ("1.84", "9.47"),
        ("1.85A", "1.856A"),
        ("1.8A", "1.84A"),
        ("238.6+61.94S", "238.60"),  # the manual's other variant, without sorbent
        ("70.7", "2S"),  # natural gas
    ]


def test_the_guides_denitrification_is_a_steady_share():
    """A misread generation coefficient would break the pattern."""
    shares = {"烟气脱硝": (0.28, 0.37), "氨碱脱硫法": (0.84, 0.86)}
    rows = [r for r in factors("guide") if r.pollutant == "氮氧化物" and r.technology in shares]
    assert len(rows) == 42
    for row in (row for row in rows if row.emission):
        low, high = shares[row.technology]
        assert low < float(row.emission) / float(row.coefficient) < high, row.id


def test_gypsum_follows_the_sulphur_dioxide_removed():
    """3.318 kg for each kg, at the ordinary efficiency of limestone."""
    gypsum_blocks = [block for block in blocks("4411") if block.pollutant == "脱硫副产物"]
    assert len(gypsum_blocks) == 33
    for block in gypsum_blocks:
        (source,) = siblings(block, "4411", "二氧化硫")
        limestone = next(row for row in source.rows if row.technology == "石灰石/石膏法")
        for S in (0.5, 2):
            removed = value(limestone.coefficient, S) * value(limestone.efficiency, S) / 100
            assert value(block.first.coefficient, S) == pytest.approx(3.318 * removed, rel=0.002)


def test_fly_ash_is_the_dust_collected():
    odd = set()
    for block in (block for block in blocks("4411") if block.pollutant == "粉煤灰"):
        for source in siblings(block, "4411", "颗粒物"):
            if not 0.99 < value(block.first.coefficient) / value(source.first.coefficient) <= 1:
                odd.add((block.first.id, bool(block.first.warning)))
    assert odd == {("4411-2057", True)}


def test_a_metals_efficiencies_are_the_same_in_every_furnace():
    metals = [row for row in factors("4430") if row.table == "metals"]
    found = Counter((row.pollutant, row.technology, row.efficiency) for row in metals)
    assert (len(found), set(found.values())) == (5 * 13, {3})


@pytest.mark.parametrize("text", ["", "S", "2X", "2S3", "1++2", "2S^3", "__import__('os')", "2**9"])
def test_only_sums_of_terms_are_formulas(text):
    with pytest.raises(ValueError, match=re.escape(f"{text!r} is not a formula")):
        parse_formula(text)
