"""The rig as a function, on the bundled firmware with a heap of 256 kB."""

from datetime import datetime

from fluewatch.toolchain.arguments import Address
from fluewatch_sim.acceptance import assess
from fluewatch_sim.field import Field
from fluewatch_sim.rig import Run, run_rig
from fluewatch_sim.scenario import Scenario
from fluewatch_sim.staircases import Staircases
from tests.support.host import fields_of, scripted_host
from tests.support.sites import CHINA

START = datetime(2026, 3, 1, 10, tzinfo=CHINA)


class Played:
    def __init__(self, field, outcome, frames):
        self.field = field
        self.outcome = outcome
        self.repeats = outcome.seen.repeated_frames
        self.counts = outcome.counts
        self.report = assess(field, outcome.seen)
        self.frames = [fields_of(each) for each in frames]
        self.log = "\n".join(outcome.seen.log)

    def records(self, cn="2051"):
        """By DataTime, in the order of arrival, with their parts merged. None may have changed."""
        records = {}
        for frame in self.frames:
            if frame["CN"] == cn:
                record = records.setdefault(frame["DataTime"], {})
                for name, text in frame.items():
                    assert "-" not in name or record.setdefault(name, text) == text
        return records

    def minutes(self):
        return [int(time[8:10]) * 60 + int(time[10:12]) - 600 for time in self.records()]

    def flags(self, code="a21026"):
        return "".join(record[code + "-Flag"] for _, record in sorted(self.records().items()))


def play(minutes, *faults, signals=5, scenario=None, behaviours=(), more_ports=(), **options):
    """`options` are those of Run, and `start` and `process`."""
    story = {"format": 1, "faults": list(faults), "gateway": {"realtime_s": 0}} | (scenario or {})
    process = options.pop("process", None) or Staircases(signals)
    start = options.pop("start", START)
    field = Field(process, Scenario.model_validate(story), start, CHINA, minutes)
    with scripted_host(behaviours) as (port, frames):
        hosts = [Address("127.0.0.1", each) for each in (port, *more_ports)]
        outcome = run_rig(Run(field, hosts, "MN1", "123456", **options))
    return Played(field, outcome, frames)


def fault(kind, at_minute, minutes=None, **more):
    return {"kind": kind, "at_minute": at_minute, **more} | (
        {"minutes": minutes} if minutes else {}
    )
