"""The two roles wired to each other, over a link that loses, delays and repeats frames."""

import random
from collections import Counter, deque

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hj212
from hj212.device import NO_DATA, Device, LinkDown, Request
from hj212.host import Exchange, kind_of
from hj212.values import format_time, parse_time
from tests.support.reference import MN

START_S = parse_time("20260301100000")
STEP_MS = 1000
OLD_KEY, NEW_KEY = "aB3dE5gH7jK9mN1p", "Zy8xW6vU4tS2rQ0p"
SEEDS = st.integers(0, 10**9)
EDITIONS = st.sampled_from([2005, 2017, 2025])


class Line:
    """One direction. As on TCP, order is kept and frames come in pieces of any size."""

    def __init__(self, world):
        self.world, self.queue = world, deque()

    def write(self, data):
        chance, trouble = self.world.chance, self.world.trouble
        while data:
            size = int(data[2:6]) + 12
            frame, data = data[:size], data[size:]
            copies = 0 if chance.random() < trouble else 1 + (chance.random() < trouble)
            delay_ms = chance.randrange(25_000) if chance.random() < trouble else 0
            self.queue.extend([(self.world.now_ms + delay_ms, frame)] * copies)

    def read(self):
        data = b""
        while self.queue and self.queue[0][0] <= self.world.now_ms:
            data += self.queue.popleft()[1]
        cut = self.world.chance.randint(0, len(data))
        return data[:cut], data[cut:]


class World:
    """A logger and a host that each keep across a restart only what the manual says to save."""

    def __init__(self, seed, edition, trouble, host_is_naive=False):
        self.chance, self.edition, self.trouble = random.Random(seed), edition, trouble
        self.host_is_naive = host_is_naive  # it knows one secret, and changes it on the 9012
        self.now_ms = 0
        self.saved = (MN, ["123456"], [OLD_KEY] if edition == 2025 else [])
        self.passwords, self.keys = list(self.saved[1]), list(self.saved[2])  # the host's
        self.journal, self.acknowledged, self.stored = deque(), [], []
        self.carried_out = []
        self.restart_device()

    def restart_device(self):
        self.device = Device(self.saved, "31", self.edition, self.clock_ms)
        self.reconnect()

    def reconnect(self):
        self.device.reset()
        self.up, self.down = Line(self), Line(self)
        self.decoder = hj212.StreamDecoder(lambda mn: self.keys)
        self.exchange = self.sending = self.history = None

    def clock_ms(self):
        return 1000 * START_S + self.now_ms

    def record(self, minute):
        self.journal.append(f"DataTime={format_time(START_S + 60 * minute)};a21026-Avg={minute}")

    def command(self, cn, **fields):
        self.exchange = Exchange(
            cn, fields, st="31", mn=MN, pw=self.passwords[0], edition=self.edition,
            qn=format_time(self.clock_ms() // 1000) + "500", now_ms=self.now_ms,
            key=self.keys[0] if self.keys else None,
        )  # fmt: skip
        self.down.write(self.exchange.request)
        return self.exchange

    def run(self, until, most_s=3000):
        for _ in range(most_s):
            if until():
                return
            self.step()
        pytest.fail("it never ended")

    def step(self):
        self.now_ms += STEP_MS
        self.step_device()
        self.step_host()

    def step_device(self):
        try:
            for piece in self.down.read():
                for event in self.device.receive(piece, self.now_ms):
                    self.up.write(self.carry_out(event) if isinstance(event, Request) else event)
        except LinkDown:
            exchange = self.exchange
            self.reconnect()
            self.exchange = exchange
        if self.device.is_waiting:
            return
        if self.sending:
            self.acknowledged.append(self.journal.popleft())
        self.sending = self.journal[0] if self.journal else None
        if self.sending:
            self.up.write(self.device.send("2051", self.sending, self.now_ms))
        elif self.history:
            request, times_s = self.history
            if times_s:
                area = f"DataTime={format_time(times_s.pop())};a21026-Avg=-1"
                self.up.write(self.device.send("2051", area, self.now_ms, answering=request))
            else:
                self.history = self.up.write(self.device.finish(request))

    def carry_out(self, request):
        self.carried_out.append((request, self.clock_ms() // 1000))
        if request.cn == "2051":
            values = request.values
            self.history = request, list(range(values["BeginTime"], values["EndTime"] + 1, 60))
            return self.device.accept(request)
        if request.cn == "2061":
            return self.device.complete(request, code=NO_DATA)
        self.saved = request.credentials or self.saved
        return self.device.complete(request, "RtdInterval=30" if request.cn == "1061" else None)

    def step_host(self):
        for frame in [each for piece in self.up.read() for each in self.decoder.feed(piece)]:
            if isinstance(frame, hj212.FrameError) or frame.pw not in self.passwords:
                continue
            if not self.host_is_naive and kind_of(frame) != "reply":
                self.passwords = self.passwords[self.passwords.index(frame.pw) :]
                self.keys = self.keys[self.keys.index(frame.key) :] if frame.key else self.keys
            if self.exchange:
                self.exchange.receive(frame, self.now_ms)
            if kind_of(frame) == "upload":
                assert bool(frame.key) == (self.edition == 2025)
                self.stored.append(frame.data_area.decode())
            if frame.wants_reply:
                self.down.write(hj212.encode_reply(frame))
        if self.exchange:
            self.down.write(self.exchange.poll(self.now_ms))

    def deliver(self, *minutes):
        for minute in minutes:
            self.record(minute)
        self.run(lambda: not self.journal)


@given(SEEDS, EDITIONS)
def test_every_record_arrives_and_none_is_released_before_it_is_stored(seed, edition):
    world = World(seed, edition, trouble=0.3)
    for minute in range(12):
        world.record(minute)
    records = list(world.journal)
    while world.journal:
        world.step()
        assert set(world.acknowledged) <= set(world.stored)
        assert world.now_ms < 10**7
    assert world.acknowledged == records


@given(SEEDS, EDITIONS)
def test_an_order_is_carried_out_once_at_most_and_surely_if_it_is_done(seed, edition):
    world = World(seed, edition, trouble=0.3)
    exchanges = []
    for interval_s in range(30, 38):
        exchanges.append(world.command("1062", RtdInterval=str(interval_s)))
        world.run(lambda: not world.exchange.is_open)
    times = Counter(request.values["RtdInterval"] for request, _ in world.carried_out)
    for interval_s, exchange in enumerate(exchanges, 30):
        assert exchange.state in ("done", "timeout")
        assert times[interval_s] in ((1,) if exchange.state == "done" else (0, 1))


@given(SEEDS, EDITIONS)
def test_a_reading_that_is_done_has_its_answer_once(seed, edition):
    world = World(seed, edition, trouble=0.3)
    for _ in range(5):
        exchange = world.command("1061")
        world.run(lambda: not world.exchange.is_open)
        assert exchange.state != "done" or exchange.answer == [("RtdInterval", "30")]


@given(SEEDS, st.sampled_from([2017, 2025]))
def test_history_that_is_done_is_whole_with_live_records_between(seed, edition):
    world = World(seed, edition, trouble=0.1)
    exchange = world.command("2051", BeginTime="20260228100000", EndTime="20260228100400")
    for minute in range(3):
        world.step()
        world.record(minute)
    world.run(lambda: not (exchange.is_open or world.journal))
    assert len(world.acknowledged) == 3
    if exchange.state == "done":
        assert {f"DataTime=20260228100{n}00;a21026-Avg=-1" for n in range(5)} <= set(world.stored)


@pytest.mark.parametrize("edition", [2005, 2017, 2025])
def test_on_a_good_link_each_kind_of_request_ends_as_it_should(edition):
    world = World(0, edition, trouble=0)
    world.record(0)
    hours = {"BeginTime": "20260228100000", "EndTime": "20260228100400"}
    states = []
    for cn, fields in [("2051", hours), ("2061", hours), ("1061", {}), ("2011", {}), ("2012", {})]:
        exchange = world.command(cn, **fields)
        world.run(lambda: not world.exchange.is_open)
        states.append((exchange.state, exchange.records))
    assert states == [("done", 5), ("no-data", 0), ("done", 0), ("done", 0), ("done", 0)]


def test_a_clock_setting_that_is_retried_carries_the_time_of_the_retry():
    world = World(0, 2017, trouble=1)
    exchange = world.command("1012")
    world.run(lambda: world.now_ms == 25_000)
    world.trouble = 0
    world.run(lambda: not exchange.is_open)
    ((request, carried_out_s),) = world.carried_out
    assert (request.values["SystemTime"], carried_out_s) == (START_S + 30, START_S + 31)


def renew(world, cn):
    """As the manual says: the new secret is saved first, and offered until it is used."""
    held, new = (world.keys, NEW_KEY) if cn == "1014" else (world.passwords, "654321")
    if held != [new]:
        held[1:] = [new]
        world.command(cn, **{"NewSK" if cn == "1014" else "NewPW": new})


@given(SEEDS)
def test_key_and_password_renewal_survive_cuts_at_any_step(seed):
    world = World(seed, 2025, trouble=0.2)
    for minute in range(12):
        world.record(minute)
        renew(world, world.chance.choice(["1014", "1072"]))
        for _ in range(world.chance.choice([0, 1, 2, 3, 4, 30, 90])):
            world.chance.choice([world.step, world.step_device, world.step_host])()
        world.chance.choice([world.restart_device, world.reconnect, world.step])()
    world.trouble = 0
    world.deliver(20)
    for minute, cn in enumerate(("1072", "1014"), 21):
        world.restart_device()
        world.deliver(minute)
        renew(world, cn)
        world.deliver(minute + 10, minute + 20)
    assert len(set(world.stored)) == 19
    assert (world.passwords, world.keys) == (["654321"], [NEW_KEY])
    assert world.device.credentials == (MN, ("654321",), (NEW_KEY,))


@pytest.mark.parametrize(("cn", "field"), [("1014", {"NewSK": NEW_KEY}), ("1072", {"NewPW": "65"})])
@pytest.mark.parametrize("hears_the_result", [False, True])
def test_a_host_that_knows_only_one_secret_is_reached_whichever_it_kept(
    cn, field, hears_the_result
):
    world = World(0, 2025, trouble=0, host_is_naive=True)
    world.command(cn, **field)
    world.step_device()
    if hears_the_result:
        (world.keys if cn == "1014" else world.passwords)[:] = field.values()
    world.restart_device()
    world.deliver(0, 1, 2)
    assert len(world.stored) == 3
    assert world.device.resent_frames == (0 if hears_the_result else 3)


def test_after_an_outage_the_device_does_not_stay_with_the_old_key():
    world = World(0, 2025, trouble=0)
    renew(world, "1014")
    world.step()
    world.trouble = 1
    world.record(0)
    world.run(lambda: world.now_ms == 45_000)
    world.trouble = 0
    world.deliver()
    assert world.keys == [OLD_KEY, NEW_KEY]
    world.now_ms += 3_600_000
    world.deliver(1)
    assert world.keys == [NEW_KEY]
