"""The steady plant of sites.py, with other treatment."""

from tests.support.sites import INLET_O2, INLET_SO2, NOX, O2, PUMP_1, PUMP_2, site_file

# Each removes 84 %.
REACTORS = {
    "flow_a": 100, "flow_b": 100, "in_a": 300, "in_b": 300, "out_a": 48, "out_b": 48, "o2_in": 6,
    "o2_out": 6, NOX: 48,
}  # fmt: skip
A_OFF = REACTORS | {"flow_a": 0, "out_a": 300, NOX: 174}
FIELDS = {f"field{n}": 800 for n in range(4)}


def rated(*codes, rating=200):
    return "[" + ", ".join(f'{{ code = "{code}", rated = {rating} }}' for code in codes) + "]"


def facility(name, kind, share=None, **signals):
    lines = [f'[[facilities]]\nid = "{name}"\nkind = "{kind}"\nunit = "u1"\noutlet = "stack"']
    lines += [f"gas_share = {share}"] * bool(share)
    lines += [
        f"signals.{role} = " + (signal if signal.startswith("[") else f'"{signal}"')
        for role, signal in signals.items()
    ]
    return "\n".join(lines) + "\n\n"


def site_with(*facilities, **options):
    text = site_file(**options)
    before, after = text[: text.index("[[facilities]]")], text[text.index("[[outlets]]") :]
    return before + "".join(facilities) + after


def reactor(side, share=None, *, own_outlet=False, **more):
    signals = {"ammonia_flow": rated(f"flow_{side}"), "inlet_nox": f"in_{side}"}
    if own_outlet:
        signals |= {"outlet_nox": f"out_{side}", "outlet_o2": "o2_out"}
    return facility(side, "scr-ammonia", share, inlet_o2="o2_in", **signals | more)


def precipitator():
    return facility("esp", "esp", fields=rated(*FIELDS, rating=1200))


def scrubber(*more_pumps, **more):
    pumps = rated(PUMP_1, PUMP_2, *more_pumps, rating=120)
    inlet = {"inlet_so2": INLET_SO2, "inlet_o2": INLET_O2}
    return facility("fgd", "wet-fgd", circulation_pumps=pumps, **inlet | more)


def tower(side, share):
    gas = {"inlet_so2": f"in_{side}", "outlet_so2": f"out_{side}", "inlet_o2": O2}
    pumps = rated(f"pump_{side}")
    return facility(side, "wet-fgd", share, circulation_pumps=pumps, outlet_o2="o2_out", **gas)
