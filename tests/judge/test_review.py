"""Whatever a plant flags, withholds, re-sends, marks or enters, nothing falls unseen."""

import random
from dataclasses import replace

import numpy as np
import pytest

from fluewatch.evaluate.evaluation import Evaluation
from fluewatch.plant.entries import Calibration, Entries, Measurement, Ruling
from fluewatch.plant.readings import Column, Flag, Frames, PlantReadings, Source, Span, build_track
from fluewatch.plant.rule_set import built_in_rules
from fluewatch.plant.site_file import parse_site
from tests.support.cems import settled
from tests.support.sites import (
    AIR,
    DUST,
    FLOW,
    NOX,
    O2,
    PUMP_1,
    PUMP_2,
    RUNNING,
    SO2,
    at,
    cems_site_file,
    site_file,
)
from tests.support.timelines import START_S, entry, evaluate, judged, mark

H = 60


def items_in(found):
    return [item for month in found.items.values() for item in month]


def listed(*spells, **options):
    return [
        (item.hours[0].effect.cause, item.hours[0].effect.state, item.exceeding_hours, item.mass_kg)
        for item in items_in(settled(judged(*spells, **options)))
    ]


def test_a_peak_in_every_hour_that_is_flagged_or_withheld_is_one_item():
    def day(peak):
        return [(15, {SO2: peak}), (45, {})] * 24

    assert listed(*day((400, "C"))) == [("logger", "open", 24, 24 * (115 - 20) * 1.8)]
    (item,) = items_in(settled(judged(*day(None))))
    assert (item.exceeding_hours, item.mass_kg, item.unseen_minutes) == (None, None, 24 * 15)


def test_its_yuan_hold_the_reduction_that_it_saved():
    flagged, as_sent = (
        settled(judged((24 * H, {}), (15, {SO2: peak}), (45, {}))) for peak in ((400, "D"), 400)
    )
    (item,) = items_in(flagged)
    so2, dust = 25 * 36 / 0.95 * 1.2, 25 * 7.2 / 2.18 * 1.2  # at 75 % and at 50 %
    assert item.yuan == pytest.approx(171 / 0.95 * 1.2 + so2 / 4 + dust / 2, abs=0.02)
    assert item.yuan == pytest.approx(as_sent.yuan - flagged.yuan)


@pytest.mark.parametrize("minutes", [10, 30, 60])
@pytest.mark.parametrize("said_by", ["flag", "mark", "both"])
def test_a_routine_calibration_is_no_item(said_by, minutes):
    span_gas = (minutes, {SO2: 160, NOX: 160, O2: 8}, "N" if said_by == "mark" else "C")
    days = [(10 * H, {}), span_gas, (14 * H - minutes, {})] * 3
    marks = [
        replace(mark("calibration", start, start + minutes, outlet="stack"), id=start)
        for start in range(10 * H, 72 * H, 24 * H)
    ]
    assert listed(*days, entries=marks * (said_by != "flag")) == []


def test_nor_is_one_every_eight_hours_in_which_the_analysers_take_turns():
    turns = [(5, {code: (RUNNING[code] * 2, "C")}) for code in (SO2, O2, FLOW)]
    assert listed(*[turns[0], (5, {}), turns[1], (5, {}), turns[2], (455, {})] * 6) == []


@pytest.mark.parametrize(
    ("kind", "so2", "since", "until"),
    [("calibration", 100, 104, 136), ("calibration", 2000, 60, 150), ("maintenance", 100, 60, 150)],
)
def test_a_short_mark_is_no_cover_for_an_exceedance(kind, so2, since, until):
    length = 120 if since > H else until - since
    day = [(H, {}), (length, {SO2: so2}), (3 * H - length, {})]
    ((cause, _, exceeding_hours, _),) = listed(
        *day, entries=[mark(kind, since, until, outlet="stack")]
    )
    assert (cause, exceeding_hours) == ("mark", 2)


def test_an_item_counts_the_exceedances_that_too_few_minutes_prove():
    assert listed((H, {}), *[(44, {SO2: 300}), (16, {SO2: None})] * 3) == [
        ("logger", "open", 3, None)
    ]


def test_no_calibration_is_routine_while_the_pumps_are_off():
    trip = (30, {SO2: (800, "C"), PUMP_1: 0, PUMP_2: 0})
    assert listed((H, {}), trip, (90, {}), site=site_file()) == [("logger", "open", 1, 702)]


def check(hour, zero, verdict=None):
    drifts = {"zero_drift_percent": zero, "span_drift_percent": 0}
    return entry(
        Calibration, verdict, hour, outlet="stack", parameter="so2", time=H * hour, **drifts
    )


@pytest.mark.parametrize("verdict", [None, "accepted"])
def test_a_failed_calibration_that_is_entered_after_a_trip_is_an_item(verdict):
    checks = [check(2, 0), check(6, 9, verdict), check(7, 0)]
    found = listed((3 * H, {}), (2 * H, {SO2: 800}), (3 * H, {}), entries=checks)
    assert found == [("calibration", verdict or "open", 2, 2 * (800 - 20) * 1.8)]


def test_a_mark_that_takes_nothing_out_is_no_item():
    assert listed((3 * H, {}), entries=[mark("fault", H, 2 * H, outlet="stack")]) == []
    stop = mark("stopped", H, 3 * H, outlet="stack")
    assert listed((H, {}), (2 * H, AIR), entries=[stop]) == []
    silent = dict.fromkeys(RUNNING)
    assert listed((H, {}), (2 * H, silent), entries=[stop]) == [("mark", "open", None, 2 * 115.2)]


def test_a_months_relief_is_one_item_and_a_denied_claim_waits():
    start = [(2 * H, AIR, "F"), (H, {NOX: 150}, "St"), (2 * H, {})]
    assert listed((H, {}), *start * 3) == [("state", "open", 3, 0)]
    accident = mark("accident", H, 2 * H, outlet="stack")
    assert listed((H, {}), (H, {SO2: 300}), entries=[accident]) == [("mark", "waiting", 1, 0)]
    assert listed((H, {}), (H, {SO2: 300}, "F")) == [("state", "waiting", 1, 633.6 - 14.4)]


def ruling(cause, verdict, hour):
    extent = {"since": hour * H, "until": (hour + 1) * H, "hours": [0]}
    return entry(Ruling, verdict, outlet="stack", cause=cause, **extent)


@pytest.mark.parametrize(
    ("cause", "spells", "exceeds", "mass_kg"),
    [
        ("logger", [(15, {SO2: (400, "D")}), (45, {SO2: 10})], True, 107.5 * 1.8),
        ("logger", [(15, {SO2: (0, "D")}), (45, {SO2: 40})], True, 72),  # its zeros do not count
        ("logger", [(15, {SO2: None}), (45, {SO2: 10})], None, 36),
        ("logger", [(44, {SO2: 300}), (16, {SO2: None})], True, 300 * 44 / 60 * 1.8),
        ("reported", [(H, {f"{SO2}-ZsAvg": 40, f"{SO2}-Cou": 1})], True, 60),
        ("state", [(H, {SO2: 30, O2: 17.5, FLOW: 15})], True, 1.62),
    ],
)
def test_to_reject_makes_the_higher_figure_count(cause, spells, exceeds, mass_kg):
    found = settled(judged((H, {}), *spells, entries=[ruling(cause, "rejected", 1)]))
    assert (found.hours["so2"][1].exceeds, found.hours["so2"][1].mass_kg) == (exceeds, mass_kg)
    assert {item.hours[0].effect.state for item in items_in(found)} == {"rejected"}


def test_a_rejected_item_keeps_its_figures():
    day = [(H, {}), (15, {SO2: (400, "D")}), (45, {})]
    rejected = listed(*day, entries=[ruling("logger", "rejected", 1)])
    assert rejected == [("logger", "rejected", 1, (115 - 20) * 1.8)]


def test_dust_that_is_left_unjudged_beside_an_hour_record_of_air_is_an_item():
    rows = [{}, {}, AIR, {DUST: 12, O2: 6.5}, {}]
    records = {code: [(RUNNING | row)[code] for row in rows] for code in RUNNING}
    found = settled(
        evaluate(dict.fromkeys(RUNNING), records=records, hours=5, site=cems_site_file())
    )
    assert not found.hours["dust"][3].exceeds
    assert [(i.hours[0].effect.kind, i.exceeding_hours) for i in items_in(found)] == [("relief", 1)]


class Plant:
    """Two days with a stop, a start and some exceedances, and what the plant makes of them."""

    HOURS = 48

    def __init__(self, seed):
        self.chance, self.entries, self.again = random.Random(seed), [], []
        noise, count = np.random.default_rng(seed), 60 * self.HOURS
        self.values = {code: v * noise.normal(1, 0.03, count) for code, v in RUNNING.items()}
        self.flags = {code: np.full(count, "N", object) for code in RUNNING}
        for code, value in AIR.items():
            self.values[code][30 * H : 34 * H] = value
        self.peaks = [self.spell(5, 180) for _ in range(self.chance.randint(1, 4))]
        for peak in self.peaks:
            self.values[self.chance.choice([SO2, NOX, DUST])][peak] *= self.chance.uniform(2, 30)
        self.true = {code: each.copy() for code, each in self.values.items()}
        self.sent = {code: np.ones(count, bool) for code in RUNNING}

    def spell(self, least, most):
        first = self.chance.randrange(3 * H, (self.HOURS - 4) * H)
        return slice(first, first + self.chance.randint(least, most))

    def act(self):
        chance, number = self.chance, len(self.entries) + 1
        spell = chance.choice(self.peaks) if chance.random() < 0.8 else self.spell(5, 240)
        extent = {"since": spell.start, "until": spell.stop, "outlet": "stack"}
        codes = chance.choice([[SO2], [NOX], [O2], [FLOW], [SO2, NOX, DUST], [*RUNNING]])
        act = chance.choice(["flag", "zero", "withhold", "resend", "mark", "check", "manual"])
        for code in codes:
            if act in ("flag", "zero"):
                self.flags[code][spell] = chance.choice(["C", "M", "D", "F", "B", "St", "Sd"])
            if act == "zero":
                self.flags[code][spell], self.values[code][spell] = chance.choice("DF"), 0
            if act == "withhold":
                self.sent[code][spell] = False
            if act == "resend" and code in (SO2, NOX, DUST):  # the truth comes second
                self.again.append((code, spell, self.true[code][spell]))
                self.values[code][spell] = np.minimum(self.values[code][spell], RUNNING[code])
        if act == "mark":
            kinds = [
                "fault",
                "maintenance",
                "calibration",
                "stopped",
                "banked",
                "start-up",
                "shut-down",
                "accident",
            ]
            self.entries.append(replace(mark(chance.choice(kinds), **extent), id=number))
        if act == "check":
            self.entries.append(replace(check(spell.stop // H + 1, 9), id=number))
        if act == "manual":
            low = {"so2": 1, "nox": 1, "dust": 1, "o2_percent": 3, "flow_m3_per_h": 1}
            self.entries.append(entry(Measurement, None, number, kind="manual", **extent, **low))

    def settled(self):
        count, span, letters = 60 * self.HOURS, Span(START_S, self.HOURS), {"": 0}
        starts = START_S + 60 * np.tile(np.arange(count), 1 + len(self.again))
        frames = Frames(np.arange(len(starts)), starts, np.full(len(starts), 60), starts + 60.0)
        tracks = {}
        for code, values in self.values.items():
            sent = np.flatnonzero(self.sent[code])
            flags = np.array([letters.setdefault(f, len(letters)) for f in self.flags[code][sent]])
            columns = [Column(sent, values[sent])] + [
                Column(n * count + np.arange(spell.start, spell.stop), again)
                for n, (own, spell, again) in enumerate(self.again, 1)
                if own == code
            ]
            tracks[Source("MN1", None, code)] = build_track(
                span, 60, frames, columns, [Column(sent, flags)]
            )
        readings = PlantReadings(span, frames, [Flag(2017, each) for each in letters], tracks, {})
        by_ledger = [
            [each for each in self.entries if type(each.body).__name__ == name]
            for name in ("Mark", "Calibration", "Measurement")
        ]
        site = parse_site(cems_site_file())
        return settled(Evaluation(site, readings, built_in_rules(), Entries(*by_ledger)))


def is_tolerated(plant, hour):
    """The docs' tolerance: an ordinary calibration, or five lost minutes, within 12 hours."""
    near = slice(60 * max(hour - 12, 0), 60 * (hour + 13))
    for code in (SO2, NOX, DUST):
        planned = np.any([plant.flags[c] == "C" for c in (code, O2, FLOW)], axis=0)
        lost = np.any([~plant.sent[c] | (plant.flags[c] != "N") for c in (code, O2, FLOW)], axis=0)
        for each in plant.entries:
            if getattr(each.body, "kind", "") == "calibration":
                planned |= (
                    Span(START_S, plant.HOURS)
                    .minutes_within(each.body.since, each.body.until)
                    .ravel()
                )
        planned[30 * H : 34 * H] = False  # nothing is owed in a stop
        planned &= ~np.any([each == "F" for each in plant.flags.values()], axis=0)
        is_hit = (planned | lost)[60 * hour : 60 * hour + 60].any()
        if (
            is_hit
            and planned[near].sum() <= 90
            and (lost & ~planned)[60 * hour : 60 * hour + 60].sum() <= 5
        ):
            return True
    return False


def check_that_nothing_falls_unseen(seed):
    plant = Plant(seed)
    honest = plant.settled()
    for _ in range(plant.chance.randint(1, 5)):
        plant.act()
    played = plant.settled()
    items = [item for item in items_in(played) if item.hours[0].effect.state == "open"]
    taken = [each for item in items for each in item.hours]
    falls, is_exact = 0, True
    for pollutant, hours in honest.hours.items():
        for index, (was, now) in enumerate(zip(hours, played.hours[pollutant], strict=True)):
            own = [e for e in taken if (e.time, e.effect.pollutant) == (at(index), pollutant)]
            fall_kg = (was.mass_kg or 0) - (now.mass_kg or 0)
            has_vanished = was.exceeds and not now.exceeds
            falls += bool(has_vanished)
            if any(each.effect.unseen_minutes for each in own) or is_tolerated(plant, index):
                is_exact = False  # the item says that nobody can tell how much it took out
                continue
            assert not has_vanished or any(each.effect.exceeds for each in own), (index, pollutant)
            shown_kg = sum(each.mass_kg for each in own)
            assert fall_kg - shown_kg <= 0.03 * (was.mass_kg or 0) + 1e-6, (index, pollutant)
    if is_exact:
        assert (
            honest.yuan - played.yuan <= sum(item.yuan or 0 for item in items) + 0.03 * honest.yuan
        )
    return falls


def test_a_plant_that_plays_at_random_lowers_nothing_unseen():
    assert sum(check_that_nothing_falls_unseen(seed) for seed in range(120)) > 50
