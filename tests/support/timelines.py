"""One hour of a steady plant, changed as a test wishes, and then judged."""

from fluewatch.evaluate.evaluation import Evaluation
from fluewatch.judge.series import Span
from fluewatch.plant.readings import Average, PlantReadings, Source
from fluewatch.plant.site_file import parse_site
from tests.support.sites import DAY, STEADY, edited, site_file

START_S = int(DAY.timestamp())


def evaluate(changes, *, records=None, edits=()):
    """A change is a value for the hour, or 60 of them. Each is a number, (number, flag) or None."""

    def average(offset_s, interval_s, sent):
        mean, flag = sent if isinstance(sent, tuple) else (sent, "N")
        return Average(START_S + offset_s, interval_s, mean, flag)

    readings = PlantReadings()
    for code, values in (STEADY | changes).items():
        minutes = values if isinstance(values, list) else [values] * 60
        assert len(minutes) == 60
        readings.minutes[Source("MN1", None, code)] = [
            average(60 * minute, 60, sent)
            for minute, sent in enumerate(minutes)
            if sent is not None
        ]
    for code, sent in (records or {}).items():
        readings.hours[Source("MN1", None, code)] = [average(0, 3600, sent)]
    return Evaluation(parse_site(edited(site_file(), *edits)), readings, Span(START_S, 1))


def so2_hour(changes, **options):
    evaluation = evaluate(changes, **options)
    return evaluation.pollutant_hours(evaluation.site.outlets[0], "so2")[0]


def scrubber_hour(changes, **options):
    evaluation = evaluate(changes, **options)
    return evaluation.facility_hours(evaluation.site.facilities[0])[0]


def kinds(hour):
    return [reason.kind for reason in hour.reasons]
