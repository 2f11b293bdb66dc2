"""Stands in for `time`. Its ticks wrap at 2**30, as a microcontroller's do."""

from .world import world

_MASK = (1 << 30) - 1


def ticks_ms() -> int:
    return (world.now_ms + int(world.state["ticks_at_zero"])) & _MASK


def sleep_ms(rest_ms: int) -> None:
    until_ms = world.now_ms + rest_ms
    while world.now_ms < until_ms:
        world.wait(until_ms - world.now_ms)


def sleep(rest_s: float) -> None:
    sleep_ms(int(1000 * rest_s))
