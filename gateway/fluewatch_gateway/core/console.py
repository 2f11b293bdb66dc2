"""Reads lines from the serial console. Its commands are loaded when the first is typed."""

from .clock import written_time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .gateway import Gateway
    from .supervisor import Task

_LONGEST_LINE = 80


class Console:
    def __init__(self, gateway: "Gateway") -> None:
        self._gateway = gateway
        self._line = self._last_typed = ""
        self._entered: list[str] = []

    def say(self, text: str) -> None:
        self._gateway.hardware.write_console(
            f"{written_time(self._gateway.clock.now_s())} {text}\n"
        )

    def run(self, task: "Task") -> "Iterator[int]":
        while True:
            task.progress()
            self._read()
            if not self._entered:
                yield 60_000
                continue
            from .console_commands import run_command

            words = self._entered.pop(0).split()
            for rest_ms in run_command(self._gateway, words) if words else ():
                task.progress()
                yield rest_ms
                self._read()
                if self._entered:  # the next line ends a view or an export
                    break

    def _read(self) -> None:
        echo = ""
        for typed in self._gateway.hardware.read_console():
            if typed in "\r\n" and self._last_typed + typed != "\r\n":
                self._entered = self._entered[-3:] + [self._line]
                self._line, echo = "", echo + "\n"
            elif typed in "\b\x7f" and self._line:
                self._line, echo = self._line[:-1], echo + "\b \b"
            elif " " <= typed <= "~" and len(self._line) < _LONGEST_LINE:
                self._line, echo = self._line + typed, echo + typed
            self._last_typed = typed
        if echo:
            self._gateway.hardware.write_console(echo)
