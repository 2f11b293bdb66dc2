"""What an installer can type. Sampling goes on through all of it."""

from binascii import crc32

from hj212.values import DIGITS, parse_time

from .channels import INPUT, SWITCH
from .clock import EARLIEST_S, LATEST_S, written_time
from .figures import number_text
from .flags import LETTERS
from .journal.export import HEADER, csv_lines
from .records import LANE_NAMES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .gateway import Gateway

_HELP = """channels                 each channel's signal, value and flag
watch                    the same at every scan, until Enter
status                   clock, power, card, platforms and faults
time 2026-03-01T10:00:00 set the clock
export KIND [FROM [TO]]  CSV of minute, hour, day, event, realtime or held records
erase card               start a new journal, and lose all that is on the card
"""


def run_command(gateway: "Gateway", words: list[str]) -> "Iterator[int]":
    write, command = gateway.hardware.write_console, words[0].lower()
    try:
        if command in ("channels", "watch"):
            _show_channels(gateway)
            while command == "watch":
                shown = gateway.scanner.volts
                while gateway.scanner.volts is shown:
                    yield 500
                write("\x1b[2J\x1b[H")
                _show_channels(gateway)
        elif command == "status":
            write("\n".join(status_lines(gateway)) + "\n")
        elif command == "time" and len(words) > 1:
            time_s = _parse_time("T".join(words[1:]), 12)
            if not EARLIEST_S <= time_s < LATEST_S:
                raise ValueError("the year should be 2022 to 2099")
            gateway.set_clock(time_s, "the console")
            write(f"the clock reads {written_time(gateway.clock.now_s())}\n")
        elif command == "export" and 2 <= len(words) <= 4 and words[1] in LANE_NAMES:
            yield from _export(gateway, LANE_NAMES.index(words[1]), words[2:])
        elif words == ["erase", "card"]:
            gateway.keeper.open(erase=True)
            gateway.report(gateway.keeper.trouble or "the card was erased from the console")
        else:
            write(_HELP)
    except (ValueError, OSError) as error:
        write(f"error: {error}\n")


def _parse_time(text: str, least_digits: int) -> int:
    digits = "".join(each for each in text if each in DIGITS)
    time_s = parse_time(digits + "0" * (14 - len(digits))) if len(digits) >= least_digits else None
    if time_s is None or len(digits) % 2:
        raise ValueError(text + " should be a time such as 2026-03-01T10:00:00")
    return time_s


def _show_channels(gateway: "Gateway") -> None:
    for line in channel_lines(gateway):
        gateway.hardware.write_console(line + "\n")


def channel_lines(gateway: "Gateway") -> "Iterator[str]":
    scanner = gateway.scanner
    yield "terminal  st   code              signal         value  flag"
    for index, channel in enumerate(gateway.config.channels):
        terminal, signal = "", ""
        if channel.source == INPUT:
            volts = scanner.volts[channel.number - 1] if scanner.volts else None
            terminal, signal = f"AI{channel.number}", "no reading"
            if volts is not None:
                unit = "V" if channel.shown_per_volt == 1 else "mA"
                signal = f"{volts * channel.shown_per_volt:.4f} {unit}"
        elif channel.source == SWITCH:
            terminal, signal = f"DI{channel.number}", "no reading"
            if scanner.switches is not None:
                signal = "closed" if scanner.switches >> channel.number - 1 & 1 else "open"
        value = number_text(scanner.values[index], channel.decimals) or "-"
        flag = LETTERS[scanner.flags[index]]
        yield f"{terminal:<9} {channel.st:<4} {channel.code:<12} {signal:>11} {value:>13}  {flag}"


def status_lines(gateway: "Gateway") -> list[str]:
    clock, power, keeper = gateway.clock, gateway.power, gateway.keeper
    supply = "mains" if power.has_mains else "no mains"
    if power.battery:
        supply += "; battery {:.2f} V, {:+.2f} A".format(*power.battery)
    lines = [
        "clock: " + (written_time(clock.now_s()) if clock.is_known else "not set"),
        "power: " + supply,
        f"card: {keeper.written_records} records written since the start, "
        + f"{len(keeper.waiting)} waiting, {keeper.lost_records} lost",
    ]
    for uplink in gateway.uplinks:
        dropped = keeper.journal.dropped.get(uplink.platform.name, 0) if keeper.journal else 0
        lines.append(
            f"{uplink.platform.label}: {'up to date' if uplink.is_caught_up() else 'behind'}; "
            + f"{uplink.acknowledged_records} records acknowledged, {dropped} dropped unsent, "
            + f"{uplink.damaged_blocks} damaged blocks"
        )
    return lines + [f"FAULT {part}: {text}" for part, text in sorted(gateway.troubles.items())]


def _export(gateway: "Gateway", lane: int, times: list[str]) -> "Iterator[int]":
    """The last line lets the reader prove that no line was lost on the cable."""
    since_s = _parse_time(times[0], 8) if times else 0
    until_s = _parse_time(times[1], 8) if len(times) > 1 else LATEST_S
    journal, write = gateway.keeper.working_journal(), gateway.hardware.write_console
    if journal is None:
        raise OSError(gateway.keeper.trouble)
    write(HEADER + "\n")
    count = checksum = 0
    for record in journal.rings[lane].between(since_s, until_s):
        for line in csv_lines(record):
            write(line + "\n")
            count, checksum = count + 1, crc32(line.encode(), checksum)
        yield 0
    write(f"end of export: {count} rows, CRC-32 {checksum:08x}\n")
