"""Predictive models, on the measured turbine."""

import csv
import io

import numpy as np
import pytest
from click.testing import CliRunner

from fluewatch.cli import main
from fluewatch.judge.plausibility.fitting import fit, predict_with_refits
from fluewatch.judge.plausibility.prediction import check_sensors, predict
from tests.support.reference import shared

INPUTS = "AT,AP,AH,AFDP,GTEP,TIT,TAT,TEY,CDP"


def made_up(count):
    inputs = np.random.default_rng(1).uniform(1, 2, (count, 3))
    return np.c_[inputs, 20 + 30 * inputs[:, 0] * inputs[:, 1]]


def test_the_default_method_follows_2014(tmp_path):
    *years, later = (str(shared(f"data/gas-turbine/gt_{y}.csv")) for y in range(2011, 2015))
    model = str(tmp_path / "nox.json")
    options = ["--target", "NOX", "--inputs", INPUTS, "--out", model]
    assert CliRunner().invoke(main, ["pems", "fit", *years, *options]).exit_code == 0
    result = CliRunner().invoke(main, ["pems", "predict", model, later, "--refit"])
    rows = list(csv.DictReader(io.StringIO(result.stdout)))
    measured, predicted = (np.array([float(r[key]) for r in rows]) for key in ("NOX", "predicted"))
    assert len(rows) == 7158
    assert abs(predicted - measured).mean() <= 3.6
    assert np.corrcoef(predicted, measured)[0, 1] >= 0.83
    assert (abs(predicted - measured) <= 0.25 * measured).mean() >= 0.975


@pytest.mark.parametrize("row", [0, 167, 168, 200])
def test_no_prediction_sees_its_own_or_a_later_reading(row):
    rows = made_up(440)
    model, rows = fit(rows[:100], "abc", "y", "blend"), rows[100:]
    altered = rows.copy()
    altered[row:, -1] *= 3
    altered[row + 1 :, :-1] *= 1.1
    honest, other = predict_with_refits(model, rows), predict_with_refits(model, altered)
    assert (honest[: row + 1] == other[: row + 1]).all()
    assert (honest[336:] != other[336:]).all()


@pytest.mark.parametrize("method", ["blend", "regression", "network", "trees"])
def test_each_method_learns_a_known_function(method):
    rows = made_up(500)
    predicted = predict(fit(rows[:400], "abc", "y", method), rows[400:, :-1])
    assert abs(predicted / rows[400:, -1] - 1).mean() < 0.05


def test_the_daily_sensor_check():
    model, days = fit(made_up(400), "abc", "y", "regression"), made_up(72)[:, :-1]
    days[24:48, 0], days[50, 1], days[60, 2] = 1.5, np.nan, 9
    assert check_sensors(model, days) == [
        (24, "a", "stuck"), (48, "b", "missing"), (48, "c", "out-of-range"),
    ]  # fmt: skip
