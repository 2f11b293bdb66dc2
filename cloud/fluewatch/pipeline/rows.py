"""Turns an evaluation into rows of the result tables."""

from datetime import UTC, datetime

from fluewatch.evaluate.evaluation import Evaluation
from fluewatch.judge.series import Span
from fluewatch.plant.readings import HOUR_S, PlantReadings
from fluewatch.plant.site import POLLUTANTS
from fluewatch.store.results import Part, Row
from fluewatch.store.sites import SiteVersion


def judged_rows(version: SiteVersion, readings: PlantReadings, span: Span) -> dict[Part, list[Row]]:
    site = version.site
    evaluation = Evaluation(site, readings, span)
    hours_with_data_s = {
        average.start_s // HOUR_S * HOUR_S
        for averages in (*readings.minutes.values(), *readings.hours.values())
        for average in averages
    }
    monitored_from_s = site.monitored_from.timestamp()
    stamps = {
        index: {
            "time": datetime.fromtimestamp(start_s, UTC),
            "site_version": version.version,
            "rule_set": evaluation.rules.name,
        }
        for index, start_s in enumerate(span.hour_starts_s)
        if start_s >= monitored_from_s or start_s in hours_with_data_s
    }
    if not stamps:
        return {}
    return {
        "outlet": [
            {"outlet_id": outlet.id, "pollutant": pollutant} | stamps[index] | vars(hour)
            for outlet in site.outlets
            for pollutant in POLLUTANTS
            for index, hour in enumerate(evaluation.pollutant_hours(outlet, pollutant))
            if index in stamps
        ],
        "facility": [
            {"facility_id": facility.id} | stamps[index] | vars(hour)
            for facility in site.facilities
            for index, hour in enumerate(evaluation.facility_hours(facility))
            if index in stamps
        ],
    }
