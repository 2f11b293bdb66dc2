"""The measured coal units' days, read as they stand."""

import csv
import json
from collections import Counter
from decimal import Decimal

from click.testing import CliRunner

from fluewatch.cli import main
from tests.support.reference import shared


def test_the_monthly_totals_and_the_correlations():
    paths = [shared(f"data/us-coal-daily/DLY_1995alQ{quarter}.csv") for quarter in (1, 2)]
    options = "--by FACILITY_NAME --by UNITID --date OP_DATE --date-format %m-%d-%Y"
    options += " --fuel HEAT_INPUT --mass SO2_MASS --format json"
    result = CliRunner().invoke(main, ["correlate", *map(str, paths), *options.split()])
    sources = json.loads(result.stdout)["sources"]

    expected = Counter()
    for row in (row for path in paths for row in csv.DictReader(path.read_text().splitlines())):
        if row["SO2_MASS"]:
            key = (row["FACILITY_NAME"], row["UNITID"], f"1995-{row['OP_DATE'][:2]}")
            expected[key] += Decimal(row["SO2_MASS"])
    assert {
        (*each["source"], month): Decimal(str(mass))
        for each in sources
        for month, mass in each["mass_by_month"].items()
        if mass is not None
    } == dict(expected)
    r = sorted(each["r"] for each in sources)
    assert (len(r), round(r[0], 2), round(r[-1], 2)) == (14, 0.26, 0.98)
    assert sum(each < 0.75 for each in r) == 3


def test_a_unit_written_with_a_point_is_the_same_source(tmp_path):
    (tmp_path / "x.csv").write_text("unit,day,fuel,mass\n1,2026-01-01,10,2\n1.0,2026-01-02,20,4")
    options = "--by unit --date day --fuel fuel --mass mass --format json"
    result = CliRunner().invoke(main, ["correlate", str(tmp_path / "x.csv"), *options.split()])
    (source,) = json.loads(result.stdout)["sources"]
    assert (source["source"], source["mass_by_month"]) == (["1"], {"2026-01": 6})
