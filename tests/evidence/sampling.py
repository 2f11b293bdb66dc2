"""A site with signals that come as real-time data, and frames for it."""

from tests.support.reference import upload
from tests.support.sites import DAY, at, edited, site_file

ALL_ALONG = {"name": "x", "effective_from": f"{at(-48):%Y-%m-%dT%H:00}"}  # of a station's settings


def frame(mn, time, fields, cn="2051", **header):
    return upload(f"DataTime={time:%Y%m%d%H%M%S};{fields}", cn, mn=mn, **header)


def sampled_site(plant, mn, effective_from=DAY):
    return edited(
        site_file(plant, mn, effective_from),
        ("signals.load", 'signals.production_mark = "p99101"\nsignals.load'),
        ("signals.inlet_so2", 'signals.agitators = ["SB1"]\nsignals.inlet_so2'),
    )
