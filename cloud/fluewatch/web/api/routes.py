"""The routes of sites, judged hours, ledgers and totals."""

from pydantic import BaseModel

from fluewatch.plant.entries import Decision, EpisodeVerdict
from fluewatch.plant.rule_set import RuleSet
from fluewatch.plant.site import Site
from fluewatch.reports.entries import (
    AssayShown,
    CalibrationShown,
    InspectionShown,
    MaintenanceShown,
    MarkShown,
    MeasurementShown,
    ThresholdShown,
)
from fluewatch.reports.episodes import Episode
from fluewatch.reports.explanations import HourExplanation, TotalsExplanation
from fluewatch.reports.operation import OperationReport
from fluewatch.reports.reconciliation import Reconciliation
from fluewatch.reports.tax import TaxReport
from fluewatch.reports.totals import TotalsReport
from fluewatch.reports.warnings import WarningsReport
from fluewatch.web.api import (
    accounts,
    entries,
    hours,
    plants,
    shapes,
    totals,
)
from fluewatch.web.context import API_PREFIX
from fluewatch.web.route import FACILITY, OUTLET, PLANT, REGION, UNIT, Need, Route

_RULE_SETS = f"{API_PREFIX}/rule-sets"


def _totals_routes(scope: str) -> tuple[Route, ...]:
    path = f"{scope}/totals"
    return (
        Route("GET", path, Need.LOGIN, totals.show_totals, TotalsReport, shapes.TotalsQuery),
        Route(
            "GET",
            f"{path}/explanation",
            Need.LOGIN,
            totals.explain,
            TotalsExplanation,
            shapes.RangeQuery,
        ),
    )


def _ledger_routes(ledger: str, shown: type[BaseModel], to_enter: Need) -> tuple[Route, ...]:
    path = f"{PLANT}/{ledger}"
    return (
        Route(
            "GET",
            path,
            Need.LOGIN,
            entries.list_entries,
            shapes.LEDGER_REPLIES[ledger],
            shapes.EntriesQuery,
        ),
        Route("POST", path, to_enter, entries.add_entry, shown, body=entries.LEDGERS[ledger]),
        Route(
            "POST",
            path + "/{id}/decisions",
            Need.REGULATOR,
            entries.decide_entry,
            shown,
            body=Decision,
        ),
    )


ROUTES = (
    Route(
        "POST",
        f"{API_PREFIX}/sites",
        Need.ADMINISTRATOR,
        plants.add_site,
        shapes.SiteReply,
        body=Site,
    ),
    Route(
        "GET", PLANT + "/site-versions/{version}", Need.LOGIN, plants.show_site, shapes.FileReply
    ),
    Route("GET", _RULE_SETS, Need.LOGIN, plants.list_rule_sets, shapes.RuleSetsReply),
    Route(
        "POST",
        _RULE_SETS,
        Need.ADMINISTRATOR,
        plants.add_rule_set,
        shapes.RuleSetReply,
        body=RuleSet,
    ),
    Route("GET", _RULE_SETS + "/{name}", Need.LOGIN, plants.show_rule_set, shapes.FileReply),
    *(
        Route("GET", path, Need.LOGIN, handler, answer, query)
        for path, handler, answer, query in (
            (
                f"{OUTLET}/hours",
                hours.list_outlet_hours,
                shapes.OutletHoursReply,
                shapes.PageQuery,
            ),
            (f"{UNIT}/hours", hours.list_unit_hours, shapes.UnitHoursReply, shapes.PageQuery),
            (
                f"{FACILITY}/hours",
                hours.list_facility_hours,
                shapes.FacilityHoursReply,
                shapes.PageQuery,
            ),
            (
                f"{FACILITY}/minutes",
                hours.list_facility_minutes,
                shapes.MinutesReply,
                shapes.PageQuery,
            ),
            (
                f"{FACILITY}/episodes",
                hours.list_facility_episodes,
                shapes.EpisodesReply,
                shapes.EpisodesQuery,
            ),
            (f"{FACILITY}/totals", totals.show_operation, OperationReport, shapes.TotalsQuery),
            (f"{PLANT}/frames", hours.list_frames, shapes.FramesReply, shapes.RangeQuery),
            (f"{PLANT}/tax", totals.show_tax, TaxReport, shapes.DateQuery),
            (f"{PLANT}/warnings", totals.show_warnings, WarningsReport, shapes.AtQuery),
            (f"{PLANT}/closings", totals.list_closings, shapes.ClosingsReply, None),
        )
    ),
    Route(
        "POST",
        f"{PLANT}/closings",
        Need.REGULATOR,
        totals.close_quarter,
        shapes.ClosingReply,
        body=shapes.NewClosing,
    ),
    Route(
        "POST",
        FACILITY + "/episodes/{start}/decisions",
        Need.REGULATOR,
        entries.decide_episode,
        Episode,
        body=EpisodeVerdict,
    ),
    *(
        Route("GET", part + "/hours/{time}/explanation", Need.LOGIN, hours.explain, HourExplanation)
        for part in (OUTLET, FACILITY, UNIT)
    ),
    *(route for scope in (OUTLET, PLANT, REGION) for route in _totals_routes(scope)),
    *_ledger_routes("marks", MarkShown, Need.OPERATOR),
    *_ledger_routes("calibrations", CalibrationShown, Need.OPERATOR),
    *_ledger_routes("measurements", MeasurementShown, Need.LOGIN),  # and then by its kind
    *_ledger_routes("assays", AssayShown, Need.OPERATOR),
    *_ledger_routes("inspections", InspectionShown, Need.LOGIN),  # and then by its kind
    *_ledger_routes("maintenance", MaintenanceShown, Need.OPERATOR),
    *_ledger_routes("thresholds", ThresholdShown, Need.LOGIN),
    Route(
        "GET",
        f"{UNIT}/reconciliation",
        Need.LOGIN,
        accounts.show_reconciliation,
        Reconciliation,
        shapes.ReconciliationQuery,
    ),
    Route(
        "POST",
        f"{API_PREFIX}/reduction/account",
        Need.REGULATOR,
        accounts.account_for_reduction,
        None,
        shapes.AccountQuery,
    ),
)
