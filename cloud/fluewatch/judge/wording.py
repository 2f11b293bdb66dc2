"""The words of each kind of reason. A bare clause number or appendix is in T/CAEPI 13-2018."""

from collections.abc import Mapping

from fluewatch.judge.facility_wording import FACILITY_WORDING
from fluewatch.judge.severity import Wording

WORDING: Mapping[str, Wording] = {
    # An outlet's hour.
    "not-monitored": Wording("info", "HJ 212-2017 D.2.2", "The site file lists no signal for it."),
    "too-few-minutes": Wording(
        "notice", "HJ 212-2017 D.2.2", "Valid minutes: {minutes}, of the {needed} needed."
    ),
    "interval-differs": Wording(
        "notice",
        "HJ 212-2017 D.2.2",
        "Records came every {minutes} minutes. Check the station's minute_interval.",
    ),
    "record-invalid": Wording(
        "notice", "HJ 212-2017 D.2.2", "The station's hour record is not valid (flag {flag})."
    ),
    "record-disproved": Wording(
        "notice",
        "HJ 212-2017 D.2.2",
        "The minutes do not bear out the station's hour record, so they decide.",
    ),
    "only-corrected": Wording(
        "notice",
        "HJ 212-2017 D.2",
        "The station sent only its own corrected mean, so that is judged.",
    ),
    "reported-over": Wording(
        "notice",
        "HJ 212-2017 D.2",
        "By the station's own hour record or ZsAvg, it is over the limit.",
    ),
    "reported-differs": Wording(
        "notice", "HJ 212-2017 D.2", "The station's own Cou differs from this mass."
    ),
    "instrument-idle": Wording(
        "notice",
        "HJ 212-2017 flags F and B",
        "The flag is taken as the instrument's state, so its reading is invalid (minutes {spans}).",
    ),
    "dead-analyser": Wording(
        "notice",
        "ours",
        "Gas from a fire cannot read zero like this, so the analyser is taken as dead (minutes "
        "{spans}).",
    ),
    "flow-unit": Wording(
        "notice",
        "ours",
        "The flow is impossible for this outlet (minutes {spans}: {readings}). It is probably in "
        "{likely}: if so, give that unit in the site file.",
    ),
    "flow-impossible": Wording(
        "notice", "ours", "The flow is impossible for this outlet (minutes {spans}: {readings})."
    ),
    "flow-proved": Wording(
        "info", "HJ 212-2017 D.2", "The flow is read in m3/h, as the station's Cou proves."
    ),
    "part-air": Wording(
        "notice",
        "ours",
        "The hour record may hold air or a banked fire too, so it cannot be corrected.",
    ),
    "fire-only": Wording("info", "ours", "The means are those of the minutes with a fire."),
    "banked-fire": Wording(
        "info", "HJ 75", "The fire was banked, so its mass counts but no limit applies."
    ),
    "exceeds-at-any-oxygen": Wording(
        "finding",
        "permit",
        "At any oxygen, the corrected mean is at least {corrected} mg/m3, over the limit of "
        "{limit}.",
    ),
    "exceeds-at-least": Wording(
        "finding",
        "permit",
        "Its valid minutes alone make a corrected mean of at least {corrected} mg/m3, over the "
        "limit of {limit}.",
    ),
    "waiting-result": Wording(
        "notice",
        "ours",
        "Until it is accepted, manual result {measurement} counts only where it gives a higher "
        "figure.",
    ),
    "ruling-accepted": Wording(
        "info", "5.3.2", "By ruling {ruling}, the regulator let the lower figure stand."
    ),
    "ruling-rejected": Wording(
        "notice", "5.3.2", "By ruling {ruling}, the regulator made the higher figure count."
    ),
    "no-conversion": Wording(
        "notice",
        "HJ 212-2017 D.2",
        "A reading that turns it into dry gas at standard state is invalid.",
    ),
    "marked": Wording(
        "notice", "HJ 75", "Mark {mark} takes the analyser out of service (minutes {spans})."
    ),
    "mark-hides-exceedance": Wording(
        "notice",
        "HJ 75",
        "Without mark {mark}, the corrected mean would be {corrected} mg/m3, over the limit.",
    ),
    "out-of-control": Wording(
        "notice",
        "HJ 75",
        "Calibration {calibration} failed, so the analyser was out of control (minutes {spans}).",
    ),
    "zero-flow": Wording(
        "notice",
        "HJ 212-2017 D.2",
        "A flow of zero beside a fire is taken as a failed meter (minutes {spans}).",
    ),
    "check-hides-exceedance": Wording(
        "notice",
        "HJ 75",
        "Without calibration {calibration}, the corrected mean would be {corrected} mg/m3, over "
        "the limit.",
    ),
    "over-range": Wording(
        "notice",
        "HJ 212-2017 flag T",
        "The analyser was over range, so the true value may be higher.",
    ),
    "no-oxygen": Wording(
        "notice", "HJ 212-2017 D.2", "There is no valid oxygen mean, so it cannot be corrected."
    ),
    "oxygen-near-air": Wording(
        "notice",
        "HJ 212-2017 D.2",
        "Oxygen of {o2} % is above {highest} %, so it cannot be corrected.",
    ),
    "no-flow": Wording(
        "notice", "HJ 212-2017 D.2", "There is no valid gas flow, so the mass was not measured."
    ),
    "no-bypass-gas": Wording(
        "notice",
        "6.2.2.4",
        "The gas in the bypass is not known, so neither is what left the stack.",
    ),
    "bypass-as-clean": Wording(
        "notice",
        "6.2.2.4",
        "It is not measured at the inlet, so the bypassed gas is taken to be as clean as the rest.",
    ),
    "outlet-stopped": Wording(
        "info", "HJ 75", "The outlet's units were stopped, so the hour is not judged."
    ),
    "no-limit": Wording("info", "permit", "The site file gives no limit."),
    "exceeds": Wording(
        "finding", "permit", "The corrected mean of {corrected} mg/m3 is over the limit of {limit}."
    ),
    "start-up-relief": Wording(
        "notice",
        "permit",
        "The corrected mean of {corrected} mg/m3 is over {limit}, within the allowance for "
        "starting or stopping.",
    ),
    "accident-relief": Wording(
        "notice",
        "permit",
        "The corrected mean of {corrected} mg/m3 is over {limit}, in an accident that the "
        "regulator accepted.",
    ),
    "manual-result": Wording(
        "info", "HJ 75", "Manual result {measurement} stands in for the analysers."
    ),
    "enforcement-result": Wording(
        "notice",
        "Permit Regulation art. 29",
        "Enforcement measurement {measurement} outranks the analyser.",
    ),
    "substituted": Wording(
        "notice",
        "HJ 75",
        "The mass is that of {hour}, the highest of the previous {hours} valid hours (window "
        "{window}; gap of {gap} h; capture {capture} %).",
    ),
    "substituted-for-untreated": Wording(
        "finding",
        "HJ 75",
        "The quarter's capture of {capture} % is too low, but an untreated mass needs the unit's "
        "fuel flow and an assay. So the mass is that of {hour}, the highest of the previous "
        "{hours}"
        "valid hours.",
    ),
    "capture-too-low": Wording(
        "notice",
        "HJ 75",
        "The quarter's capture of {capture} % is too low. This mass stands, since an untreated one "
        "needs the unit's fuel flow and an assay.",
    ),
    "untreated-is-less": Wording(
        "notice",
        "HJ 75",
        "The quarter's capture of {capture} % is too low, but this mass is above the untreated "
        "one.",
    ),
    "valid-minutes-prove": Wording(
        "notice",
        "ours",
        "The mass is that of the minutes that were read, which is more than substitution gives.",
    ),
    "usual-flow": Wording(
        "notice",
        "ours",
        "The mass is the valid concentration times the usual flow of {flow} m3/h, which is more "
        "than substitution gives.",
    ),
    "manual-is-higher": Wording(
        "info", "HJ 75", "The manual result counts, since substitution gives no more."
    ),
    "no-history": Wording("notice", "HJ 75", "There is no earlier valid hour to substitute from."),
    # A unit's hour.
    "trip-disagrees": Wording(
        "notice",
        "Appendix A",
        "The main fuel trip was on while fuel was fed (minutes {spans}: {readings}).",
    ),
    "mark-contradicted": Wording(
        "notice", "5.3.2", "The process data contradict mark {mark} (minutes {spans}: {readings})."
    ),
    "flag-contradicted": Wording(
        "notice",
        "5.3.2",
        "The process data contradict the station's flag for the unit's state (minutes {spans}: "
        "{readings}).",
    ),
    **FACILITY_WORDING,
    # A mark.
    "mark-late": Wording("notice", "5.3.2", "It was entered after {due}, when it was due."),
    "allowance-used": Wording(
        "notice",
        "5.3.2",
        "With it, accident marks come to {used} h this year, of the {allowed} h allowed.",
    ),
    "allowance-unset": Wording(
        "info",
        "5.3.2",
        "With it, accident marks come to {used} h this year. The rule set gives no allowance.",
    ),
    "mark-too-long": Wording(
        "notice", "permit", "It lasts {used} h, but relief ends after {allowed} h at most."
    ),
    # Estimates from the coal.
    "untreated": Wording(
        "finding",
        "permit",
        "The quarter's capture is {capture} %, so the mass is worked out from the coal, as if "
        "untreated.",
    ),
    "untreated-mean": Wording(
        "finding",
        "permit",
        "The quarter's capture is {capture} %, so the mass is as if untreated. This hour's coal "
        "is not known, and is taken as the quarter's mean.",
    ),
    "shared-by-fuel": Wording(
        "notice",
        "C.2",
        "The stack is shared, so its mass is divided by the fuel that each unit burnt.",
    ),
    "fuel-filled": Wording(
        "notice",
        "C.2",
        "The fuel of {hours} hours is not known, and is taken as the mean of the others.",
    ),
    "no-balance": Wording(
        "info", "C.2", "The balance needs the fuel, an assay and the scrubber's efficiency."
    ),
    "no-factor": Wording(
        "info",
        "C.1",
        "The coefficient total needs the unit's factor_ids, its fuel and the operating rate.",
    ),
    "factor-failed": Wording("notice", "C.1", "The coefficient cannot be used: {why}"),
    # Tax.
    "tax-no-rate": Wording(
        "info", "Tax Law", "Neither the site file nor the rule set gives the province's rate."
    ),
    "tax-forfeited": Wording(
        "notice", "Tax Law", "An hour over its limit, or too low a capture, forfeits the reduction."
    ),
    "tax-in-parts": Wording(
        "info",
        "Tax Law",
        "The limit changed within the month, so each part is set against its own.",
    ),
    "tax-unjudged": Wording(
        "notice",
        "Tax Law",
        "The reduction assumes that {hours} hours which could not be judged did not exceed.",
    ),
    "tax-incomplete": Wording(
        "notice", "Tax Law", "The mass of {hours} hours is unknown, so this is too low."
    ),
    "tax-treatment-off": Wording(
        "notice",
        "Tax Law",
        "Treatment was off for {minutes} minutes. If that is found unlawful, tax is due on the "
        "amount generated.",
    ),
}
