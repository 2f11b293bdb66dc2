"""Predictive models, on the measured turbine."""

import csv
import io
from datetime import datetime

import numpy as np
import pytest
from click.testing import CliRunner

from fluewatch.cli import main
from fluewatch.judge.plausibility.fitting import fit, predict_with_refits, with_pairs
from fluewatch.judge.plausibility.prediction import check_sensors, disagreeing, predict
from fluewatch.plant.model_file import ModelFile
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


def test_a_measured_pair_of_oxygen_probes_until_one_drifts():
    with shared("data/coal-boiler-dcs/data_small.csv").open(encoding="utf-8") as file:
        rows = sorted(
            csv.DictReader(file), key=lambda r: datetime.strptime(r[""], "%m/%d/%Y %H:%M")
        )
    names = ["BG3506A", "BG3506B", "1LDC-GROSS-MW"]
    values = np.array([[float(row[name]) for name in (*names, "DGS3")] for row in rows])
    hours = values[: len(values) // 6 * 6].reshape(-1, 6, 4).mean(axis=1)
    model = with_pairs(fit(hours[:200], names, "coal", "regression"), [names[:2]])
    later = hours[200:, :3]
    assert not disagreeing(model, later).any()
    later[48:, 1] += 1.5  # points of O2
    found = [each for each in check_sensors(model, later) if each.fault == "disagrees"]
    assert found[:2] == [(48, "BG3506A", "disagrees"), (48, "BG3506B", "disagrees")]


def test_a_model_from_before_pairs_still_opens():
    model = fit(made_up(60), "abc", "y", "regression")
    assert ModelFile.model_validate_json(model.model_dump_json(exclude={"pairs"})) == model
