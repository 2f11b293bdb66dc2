"""The words of alarms. The reasons that judged hours give are in judge/wording.py."""

from collections.abc import Callable, Mapping

from fluewatch.judge.severity import Wording
from fluewatch.plant.alarms import EntryNamed, Kind, State, StepName


def _(text: str) -> str:
    """Marks a text for translation."""
    return text


TITLES: Mapping[Kind, str] = {
    "exceedance": _("Exceedance"),
    "treatment-off": _("Treatment off"),
    "over-permit": _("Over the yearly permit"),
    "treatment-abnormal": _("Treatment abnormal"),
    "offline": _("Station offline"),
    "power-loss": _("Power loss"),
    "sensor-fault": _("Sensor fault"),
    "implausible": _("Implausible data"),
    "lead": _("Suspect data"),
    "limit-warning": _("Heading over the limit"),
    "validity-warning": _("Hour nearly invalid"),
    "capture-warning": _("Capture rate at risk"),
    "permit-warning": _("Permit running out"),
}
STATE_NAMES: Mapping[State, str] = {
    "raised": _("To be acknowledged"),
    "acknowledged": _("To be answered"),
    "answered": _("To be reviewed"),
    "returned": _("Sent back"),
    "withdrawn": _("Withdrawn, to be reviewed"),
    "closed": _("Alarm closed"),
}
STEP_NAMES: Mapping[StepName, str] = {
    "raised": _("Raised"),
    "acknowledged": _("Acknowledged"),
    "answered": _("Answered by the plant"),
    "returned": _("Sent back"),
    "closed": _("Alarm closed"),
    "escalated": _("Overdue, and escalated"),
    "withdrawn": _("Withdrawn: the data no longer show it"),
    "restored": _("Restored: the data show it again"),
    "reopened": _("Reopened: there is more to it than was closed"),
    "recent": _("Found to be recent, or still going on"),
    "merged": _("Merged into another alarm"),
    "joined": _("Joined by another alarm"),
    "split": _("Split from another alarm"),
    "lapsed": _("Lapsed: the danger is over"),
}
_ENTRY_NAMES = {
    "marks": _("Mark {id}"),
    "calibrations": _("Calibration {id}"),
    "measurements": _("Measurement {id}"),
    "assays": _("Assay {id}"),
    "thresholds": _("Threshold {id}"),
    "episodes": _("Decision {id} on the episode"),
    "review": _("Decision {id} in the review"),
}
_VERDICTS = {"accepted": _("Accepted"), "rejected": _("Rejected")}
POLLUTANT_NAMES = {"so2": "SO₂", "nox": "NOx", "dust": _("Dust")}

REASONS: Mapping[str, Wording] = {
    "offline": Wording("notice", "5.4.5", _("Its minute and hour records stopped arriving.")),
    "never-heard": Wording(
        "notice", "5.4.5", _("No minute or hour record has been heard from it.")
    ),
    "mains-lost": Wording("notice", "5.4.9", _("The gateway lost the mains.")),
    "power-cut": Wording("notice", "5.4.7", _("The gateway had no power, and recorded nothing.")),
    "sensor-fault": Wording(
        "notice", "9.2", _("Flagged, impossible or missing readings: {codes}.")
    ),
    "implausible": Wording(
        "notice", "7", _("The analyser gave {measured}, against an estimate of {estimate}.")
    ),
    "limit-warning": Wording(
        "notice",
        "permit",
        _(
            "The hour so far is at {corrected} mg/m3, over {limit}. Its last {minutes} minutes must average under {under}."  # noqa: E501
        ),
    ),
    "limit-lost": Wording(
        "notice",
        "permit",
        _("The hour so far is at {corrected} mg/m3, too high to end under the limit of {limit}."),
    ),
    "validity-warning": Wording(
        "notice", "HJ 212-2017 D.2.2", _("With {minutes} more invalid minutes the hour is invalid.")
    ),
    "capture-warning": Wording(
        "notice", "HJ 75", _("With {hours} more invalid hours the quarter ends under {percent} %.")
    ),
    "capture-lost": Wording(
        "notice", "HJ 75", _("The capture rate of the quarter can no longer reach {percent} %.")
    ),
    "permit-warning": Wording(
        "notice",
        "permit",
        _("{mass} t of the {permitted} t permitted are used. At this rate they run out on {day}."),
    ),
    "over-permit": Wording(
        "finding", "permit", _("The mass of {year} is {mass} t, over the {permitted} t permitted.")
    ),
}


def entry_text(entry: EntryNamed, translate: Callable[[str], str]) -> str:
    name = translate(_ENTRY_NAMES[entry.ledger]).format(id=entry.id)
    verdict = entry.verdict and translate(_VERDICTS[entry.verdict])
    return " · ".join(filter(None, [name, verdict, entry.author, entry.reason]))
