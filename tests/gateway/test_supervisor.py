RUN = """
from fluewatch_gateway.core.clock import Clock
from fluewatch_gateway.core.supervisor import Supervisor

class Board:
    now_ms = fed_ms = 0
    def ticks_ms(self):
        return (self.now_ms - 5000) % 2**30
    def read_clock_s(self):
        return None
    def feed_watchdog(self):
        self.fed_ms = self.now_ms
    def idle(self, most_ms):
        self.now_ms += most_ms

def healthy(task):
    while True:
        task.progress()
        yield 1000

def other(task):
    while True:
        if not given["from_s"] <= board.now_ms // 1000 < given["until_s"]:
            task.progress()
        elif given["raises"]:
            raise ValueError("a bug")
        yield 1000

board, log = Board(), []
supervisor = Supervisor(board, Clock(board), log.append)
supervisor.add("healthy", healthy, 10)
supervisor.add("other", other, 10)
while board.now_ms <= 100_000:
    supervisor.turn()
result = [board.fed_ms // 1000, log]
"""


def test_the_watchdog_starves_when_one_task_runs_but_makes_no_progress(run_on_either):
    fed_s, log = run_on_either(RUN, {"from_s": 20, "until_s": 999, "raises": False})
    assert (fed_s, log) == (29, ["task other makes no progress, so the watchdog is not fed"])


def test_a_task_that_fails_is_restarted_and_reported_once(run_on_either):
    fed_s, log = run_on_either(RUN, {"from_s": 20, "until_s": 25, "raises": True})
    assert (fed_s, len(log), "a bug" in log[0]) == (100, 1, True)


def test_a_task_that_only_ever_fails_starves_the_watchdog(run_on_either):
    assert run_on_either(RUN, {"from_s": 20, "until_s": 999, "raises": True})[0] == 29


def test_a_garbled_reading_of_the_clock_chip_is_not_believed(run_on_either):
    script = """
from fluewatch_gateway.core.clock import Clock

class Board:
    ticks_ms = lambda self: 0
    read_clock_s = lambda self: given.pop(0)

clock = Clock(Board())
result = [clock.is_known]
clock.steer()
result.append(clock.now_s())
"""
    assert run_on_either(script, [900_000_000, *[825_674_400] * 3]) == [False, 825_674_400]
