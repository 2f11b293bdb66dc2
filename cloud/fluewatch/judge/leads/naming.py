"""A lead's id, and its chart as plain data."""

from datetime import UTC, datetime
from typing import Any

from fluewatch.judge.leads.joining import Lead
from fluewatch.judge.series import listed

_HOUR_FORM = "%Y%m%dT%HZ"


def lead_id(outlet_id: str, since: datetime, kind: str) -> str:
    return f"{outlet_id}_{since.astimezone(UTC):{_HOUR_FORM}}_{kind}"


def parse_lead_id(text: str) -> tuple[str, datetime, str]:
    """Raises ValueError."""
    outlet_id, hour, kind = text.rsplit("_", 2)
    since = datetime.strptime(hour, _HOUR_FORM).replace(tzinfo=UTC)
    if not 1970 <= since.year <= 9000:
        raise ValueError(f"no lead begins in {since.year}")
    return outlet_id, since, kind


def chart_data(lead: Lead) -> dict[str, Any]:
    chart, beside = lead.chart, lead.beside
    return {
        "caption": chart.caption,
        "pollutant": next(iter(lead.sign.pollutants), None),
        "hours_before": lead.extent[0] - lead.chart_start,
        "values": listed(chart.values),
        "others": None if chart.others is None else listed(chart.others),
        "beside": beside and {"caption": beside.caption, "values": listed(beside.values)},
    }
