"""An audit as one HTML file that needs no script, font or network."""

from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined

from fluewatch.judge.leads.evidence import NAMES
from fluewatch.judge.leads.kinds import KINDS
from fluewatch.judge.phrases import Translate
from fluewatch.judge.reasons import beside_limit
from fluewatch.plant.readings import HOUR
from fluewatch.reports.audit import AuditReport
from fluewatch.reports.leads import LeadShown

_WIDTH, _HEIGHT = 800, 140
FIGURES = {
    "stopped_hours": "Hours stopped",
    "due_hours": "Hours due",
    "valid_hours": "Valid hours",
    "capture_percent": "Capture, %",
    "limit": "Limit, mg/m3",
    "judged_hours": "Hours judged against it",
    "exceeding_hours": "Hours over it",
    "relief_hours": "Hours over it, but excused",
    "mass_kg": "Mass, kg",
    "substituted_kg": "Of which substituted, kg",
    "unaccounted_hours": "Hours due with no mass",
}


def shown(value: float | None, _: Translate = str) -> str:
    return _("unknown") if value is None else f"{value:,.3f}".rstrip("0").rstrip(".")


def audit_page(report: AuditReport, source: str, language: str, _: Translate) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {
        "shown": lambda value: shown(value, _),
        "time": lambda time: f"{time:%Y-%m-%d %H:%M}",
    }
    environment.globals |= {"beside_limit": beside_limit, "_": _, "language": language}
    template = (files("fluewatch.reports") / "audit.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        report=report, source=source, figures=FIGURES, names=NAMES, kinds=KINDS, plot=_plot
    )


def _plot(lead: LeadShown) -> dict[str, Any]:
    chart = lead.chart
    numbers = [each for each in (*chart.values, *(chart.others or ())) if each is not None]
    low, high = min([0, *numbers]), 1.05 * max([1, *numbers])
    step = _WIDTH / len(chart.values)

    def path(values: list[float | None]) -> str:
        """A step for each hour, and a break where one is unknown."""
        return "".join(
            f"{'L' if at and values[at - 1] is not None else 'M'}{at * step:.1f},"
            f"{_HEIGHT * (high - value) / (high - low):.1f}h{step:.1f}"
            for at, value in enumerate(values)
            if value is not None
        )

    return {
        "values": path(chart.values),
        "others": path(chart.others or []),
        "left": round(step * ((lead.start - chart.start) / HOUR), 1),
        "width": round(step * ((lead.end - lead.start) / HOUR), 1),
        "low": f"{low:,.0f}",
        "high": f"{high:,.{0 if high > 100 else 1}f}",
        "end": chart.start + len(chart.values) * HOUR,
    }
