"""Measured NOx as loop current, through the firmware and the service, to the hours route."""

import asyncio
import csv

import pytest

from tests.support.reference import shared
from tests.support.sites import at, site_file


@pytest.mark.parametrize(
    ("option", "source"), [("--hour-records", "hour-record"), ("--no-hour-records", "minutes")]
)
async def test_48_measured_hours_come_out_as_they_went_in(service, api, plant, mn, option, source):
    path = shared("data/gas-turbine/gt_2013.csv")
    measured = [float(row["NOX"]) for row in csv.DictReader(path.read_text().splitlines())][:48]
    await api.add_site(site_file(plant, mn))
    play = ["--csv", path, "--column=NOX", "--minutes=2880", f"--start={at()}", "--timeout=400"]
    rig = await asyncio.create_subprocess_exec(*service.rig_command(mn, *play, option))
    assert await rig.wait() == 0

    hours = [each["nox"] for each in await api.hours(plant, "outlets/stack", at(), at(48))]
    assert {(each["source"], each["valid_minutes"]) for each in hours} == {(source, 60)}
    # The need is 1 %. Half a step of the converter, on a range of 200, is 0.004 mg/m3.
    assert [each["measured"] for each in hours] == pytest.approx(measured, abs=0.005)
