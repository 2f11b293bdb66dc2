"""`fluewatch audit`, on tables whose figures are worked by hand."""

import json

import pytest
from click.testing import CliRunner

from fluewatch.cli import main
from tests.support.reference import ROOT

SITE = ("--site", str(ROOT / "examples" / "site.toml"))
HEADER = "时间,SO2浓度(mg/m3),状态,NOx浓度(mg/m3),状态,氧量(%),标干流量(m3/h)"


def audit(tmp_path, lines, *options):
    (tmp_path / "x.csv").write_text("\n".join(lines), encoding="utf-8")
    return CliRunner().invoke(
        main, ["audit", str(tmp_path / "x.csv"), "--format", "json", *options]
    )


def day():
    lines = [f"2026-03-01 {hour:02d}:00,20,正常,30,正常,6,1000000" for hour in range(1, 25)]
    lines[4] = "2026-03-01 05:00,30,正常,30,正常,9,1000000"  # 37.5 when corrected
    lines[9] = "2026-03-01 10:00,900,校准,30,正常,6,1000000"
    return [HEADER, *lines]


def test_validity_exceedances_and_totals(tmp_path):
    report = json.loads(audit(tmp_path, day(), *SITE).stdout)
    so2, nox = report["pollutants"]["so2"], report["pollutants"]["nox"]
    assert report["start"] == "2026-03-01T00:00:00+08:00"
    assert so2["exceedances"] == [{"time": "2026-03-01T04:00:00+08:00", "corrected": 37.5}]
    assert (so2["valid_hours"], so2["mass_kg"], so2["substituted_kg"]) == (23, 22 * 20 + 60, 30)
    assert (nox["valid_hours"], nox["mass_kg"]) == (24, 720)


def test_with_no_site_file_nothing_is_called_compliant(tmp_path):
    report = json.loads(audit(tmp_path, day()).stdout)
    assert report["pollutants"]["so2"]["exceeding_hours"] is None
    assert "clipping" in [each["kind"] for each in report["not_checked"]]


def test_an_hour_of_minutes_needs_45(tmp_path):
    lines = [f"2026-03-01 {m // 60:02d}:{m % 60:02d},20,N,30,N,6,1000000" for m in range(104)]
    so2 = json.loads(audit(tmp_path, [HEADER, *lines]).stdout)["pollutants"]["so2"]
    assert (so2["due_hours"], so2["valid_hours"]) == (2, 1)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (day()[:8], "--labels"),
        ([*day(), "2026-03-01 02:00,21,正常,30,正常,6,1000000"], "differs from an earlier row"),
        ([*day(), "2026-03-02 01:00,20,好,30,正常,6,1000000"], "is not a known mark"),
    ],
)
def test_what_is_in_doubt_is_refused(tmp_path, lines, message):
    result = audit(tmp_path, lines)
    assert result.exit_code == 1
    assert message in result.stderr


def test_the_example_has_one_lead_and_a_page_that_needs_nothing_else(tmp_path):
    lines = (ROOT / "examples" / "export.csv").read_text(encoding="utf-8").splitlines()
    lines = [lines[0] + ",<script>", *(line + ",1" for line in lines[1:])]
    result = audit(tmp_path, lines, *SITE, "--out", str(tmp_path / "a.html"))
    assert [lead["kind"] for lead in json.loads(result.stdout)["leads"]] == ["air-dilution"]
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "<svg" in page
    assert "<script" not in page


def test_two_header_rows_and_a_correction_that_was_left_out(tmp_path):
    header = ["时间,SO2,,,氧含量(%),烟气流量(m3/s)", ",实测浓度,折算浓度,排放量(kg),,"]
    lines = [f"2026-03-01 0{hour}:00-0{hour + 1}:00,30,30,54,9,500" for hour in range(8)]
    report = json.loads(audit(tmp_path, header + lines, *SITE).stdout)
    so2 = report["pollutants"]["so2"]
    assert (so2["exceeding_hours"], so2["mass_kg"]) == (8, 8 * 54)
    assert [lead["kind"] for lead in report["leads"]] == ["wrong-constants"]
