"""Each kind of lead. Where the signs of several coincide, the earliest here names the lead."""

from typing import NamedTuple


class Kind(NamedTuple):
    title: str
    innocent_explanations: str
    check_on_site: str


KINDS = {
    "false-stop": Kind(
        "Marked as stopped while burning",
        "A shared stack, or a mark with the wrong times.",
        "Compare the dispatch log and coal feed with the mark.",
    ),
    "pulled-line": Kind(
        "The analyser sees air while the unit works",
        "A broken line, or fans that run with no fire.",
        "Follow the line from probe to analyser; ask for the camera's footage.",
    ),
    "edited-history": Kind(
        "Hour records are under their minutes, or their first sending",
        "The logger leaves out minutes that it sent as valid.",
        "Compare the analyser's own memory with the logger's; read its edit log.",
    ),
    "replayed": Kind(
        "A sequence of readings is repeated",
        "One channel is wired or configured twice.",
        "Look for a signal generator; feed span gas and watch the platform.",
    ),
    "clipping": Kind(
        "Readings pile up at a ceiling near the limit",
        "A tight control loop, or a range that is too small.",
        "Feed span gas above the limit; read the logger's upper bound.",
    ),
    "held-value": Kind(
        "A reading stands still while the load moves",
        "A frozen analyser, or a hold left on after calibration.",
        "Feed span gas; look for a hold or simulation setting.",
    ),
    "treatment-off": Kind(
        "Treatment is off, yet the outlet stays clean",
        "A failed current or flow transmitter.",
        "Read the motors' own meters and the reagent's receipts.",
    ),
    "bypass": Kind(
        "Gas seems to pass the scrubber by",
        "Blocked sprays, or a leaking gas-gas heater.",
        "Inspect the damper, its seal and its log.",
    ),
    "air-dilution": Kind(
        "The sample seems diluted with air",
        "A leak in the sample line or its pump.",
        "Leak-test the line from the probe; measure O2 at the port.",
    ),
    "nitrogen-dilution": Kind(
        "The sample seems diluted with nitrogen",
        "A zero-gas valve that leaks, or a long unmarked calibration.",
        "Look for a tee in the line; check the cylinders' use.",
    ),
    "absorbed-so2": Kind(
        "SO2 alone has collapsed",
        "Cleaner coal, or water in a line whose heating failed.",
        "Look for a bottle in the line; feed span gas at the probe.",
    ),
    "wrong-constants": Kind(
        "Flow, mass or correction is too low",
        "A fouled flow probe, or a mix-up of wet and dry.",
        "Compare area, Kv, moisture and reference O2 with the acceptance report.",
    ),
    "changed-slope": Kind(
        "A reading has stepped down and stayed there",
        "A real recalibration, a retrofit, or another fuel.",
        "Read the slope, offset and range, and their log; feed span gas.",
    ),
    "convenient-gaps": Kind(
        "Gaps begin as readings climb to the limit",
        "An analyser that fails at high readings.",
        "Match each gap with the maintenance log and the door's record.",
    ),
    "implausible": Kind(
        "The analyser is far under an independent estimate",
        "An old assay, efficiency or model; or NO reported as NOx.",
        "Measure by the reference method; check the NOx converter.",
    ),
    "inlet-under-coal": Kind(
        "The inlet has less SO2 than the coal gives off",
        "An assay of other coal, or sorbent in the furnace.",
        "Sample the coal at the feeder; feed span gas to the inlet.",
    ),
    "clock-shift": Kind(
        "The station's clock has moved",
        "A flat clock battery, or a relay that delays frames.",
        "Compare the logger's clock with true time; read its log.",
    ),
}
