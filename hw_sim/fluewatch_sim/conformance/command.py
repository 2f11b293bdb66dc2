"""`fluewatch-sim conformance`."""

import os
import re
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import hj212
from fluewatch.toolchain.arguments import Address, parse_address, parse_zone

if TYPE_CHECKING:
    from fluewatch.reports.self_check.report import Findings
    from fluewatch_sim.conformance.wire import Setup

_Step = tuple[str, Callable[[], object]]


def _matching(pattern: str, expected: str) -> Callable[..., str | None]:
    def check(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
        if text is not None and not re.fullmatch(pattern, text, re.ASCII):
            raise click.BadParameter(f"should be {expected}")
        return text

    return check


_WORD = _matching(r"[\w.-]{1,32}", "up to 32 letters, digits, . _ or -")
_SECONDS = click.FloatRange(0.1, 86_400)
_OPTIONS = (
    click.option("--mn", required=True, callback=_WORD, help="The station's MN."),
    click.option("--password", required=True, callback=_WORD, help="The station's PW."),
    click.option("--edition", type=click.Choice([2005, 2017, 2025]), default=2017),
    click.option(
        "--key",
        callback=_matching("[!-~]{16}", "16 ASCII characters"),
        help="The station's SM4 key. It needs --edition 2025.",
    ),
    click.option("--st", default="31", callback=_matching("[0-9A-Z]{2}", "two digits")),
    click.option(
        "--timezone",
        "zone",
        type=parse_zone,
        default="Asia/Shanghai",
        metavar="ZONE",
        help="Of the station's clock.",
    ),
    click.option(
        "--timeout", "timeout_s", type=_SECONDS, default=10, metavar="SECONDS", help="For a reply."
    ),
    click.option(
        "--wait",
        "wait_s",
        type=_SECONDS,
        default=130,
        metavar="SECONDS",
        help="The longest wait for each thing that the other side does by itself.",
    ),
    click.option(
        "--out",
        type=click.Path(file_okay=False, path_type=Path),
        default="self-check",
        help="The directory for the report.",
    ),
    click.option("--format", "output_format", type=click.Choice(["text", "json"]), default="text"),
)


def _shared_options(command: Callable[..., None]) -> Callable[..., None]:
    return reduce(lambda decorated, option: option(decorated), reversed(_OPTIONS), command)


@click.group(context_settings={"show_default": True})
def conformance() -> None:
    """Test an HJ 212 device or host, and write a self-check report in Chinese and English.

    The exit status is 1 if an item failed, or if nothing could be tested.
    """


@conformance.command()
@click.option(
    "--listen",
    type=parse_address,
    required=True,
    metavar="HOST:PORT",
    help="Add this address to the device as one more platform.",
)
@_shared_options
@click.option(
    "--analyser", callback=_WORD, help="The PolId to ask about.  [default: sulphur dioxide's]"
)
@click.option(
    "--change",
    is_flag=True,
    help="Also set the clock, timeout, intervals, password and key, and stop and start data.",
)
def device(
    listen: Address, analyser: str | None, change: bool, out: Path, output_format: str, **given: Any
) -> None:
    """Test a device, by playing its host."""
    from fluewatch_sim.conformance.changes import change_settings
    from fluewatch_sim.conformance.host_role import HostRole
    from fluewatch_sim.conformance.of_device import DeviceTest

    setup = _setup(given)
    family = socket.AF_INET6 if ":" in listen.host else socket.AF_INET
    with _explained(f"cannot listen on {listen}"):
        listener = socket.create_server(listen, family=family)
    with listener, _keeping(out) as keep:
        role = HostRole(setup, listener, keep)
        setup.tell(f"Listening on {Address(listen.host, listener.getsockname()[1])}")
        if not role.serve(lambda: role.wire.socket, setup.wait_s):
            raise click.ClickException(
                f"no device connected within the --wait of {setup.wait_s:g} s"
            )
        start = datetime.now(setup.zone)
        if setup.edition == 2025:  # one that has no MN yet must speak first
            role.serve(lambda: role.unasked, setup.timeout_s)
            role.serve(lambda: not any(each.is_open for each in role.asked_for), setup.wait_s)
        first = role.request("1011")
        if first.qn_rtn in (3, 4) or (first.qn_rtn is None and role.other_mn):
            named = f"; its frames name MN {role.other_mn!r}" if role.other_mn else ""
            raise click.ClickException(f"the device has another --mn or --password{named}")
        test = DeviceTest(setup, role, analyser or ("02" if setup.edition == 2005 else "a21026"))
        steps: list[_Step] = [
            ("Reading its settings", test.read_settings),
            ("Sending wrong requests", test.try_wrong_requests),
            ("Leaving an upload unanswered", test.leave_an_upload_unanswered),
            ("Cutting the link at its next minute record", test.cut_the_link),
            ("Asking for history", test.fetch_history),
        ]
        if change:
            steps.append(("Changing its settings", lambda: change_settings(test)))
        is_whole = _run(setup, steps)
        role.wire.close()
    test.conclude()
    _report(test.findings, setup, "", start, out, output_format, is_whole)


@conformance.command()
@click.option("--to", type=parse_address, required=True, metavar="HOST:PORT", help="The host.")
@_shared_options
@click.option(
    "--serial", callback=_WORD, help="Begin by asking for the MN under this serial number."
)
@click.option(
    "--requests",
    type=click.IntRange(0, 50),
    default=0,
    help="Stay until the host has sent this many kinds of request, or for --wait.",
)
def host(
    to: Address, serial: str | None, requests: int, out: Path, output_format: str, **given: Any
) -> None:
    """Test a host, by playing a device. Register a test station for it: it sends made-up data."""
    from fluewatch_sim.conformance.device_role import DeviceRole
    from fluewatch_sim.conformance.of_host import HostTest

    setup = _setup(given)
    if serial and setup.edition != 2025:
        raise click.UsageError("--serial needs --edition 2025")
    with _explained(f"cannot write in {out}"):
        out.mkdir(parents=True, exist_ok=True)
    role, start = DeviceRole(setup, to), datetime.now(setup.zone)
    with _explained(f"cannot connect to {to}"):
        role.connect()
    test = HostTest(setup, role)
    steps: list[_Step] = [("Asking for the MN", lambda: test.activate(serial))] if serial else []
    steps += [
        ("Sending each kind of upload", test.upload_each_kind),
        ("Sending notifications", test.notify_each_kind),
        ("Splitting, repeating and joining frames", test.vary_the_delivery),
        ("Answering the host's requests", lambda: test.await_requests(requests)),
        ("Sending wrong uploads", test.try_wrong_uploads),
    ]
    is_whole = _run(setup, steps)
    role.wire.close()
    test.conclude()
    if not role.replies:
        setup.tell("The host answered nothing. Are the MN and the password registered?")
    _report(test.findings, setup, str(to), start, out, output_format, is_whole)


def _setup(given: dict[str, Any]) -> "Setup":
    from fluewatch_sim.conformance.wire import Setup

    if given["key"] and given["edition"] != 2025:
        raise click.UsageError("--key needs --edition 2025")
    return Setup(**given, tell=lambda text: click.echo(text, err=True))


@contextmanager
def _explained(what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise click.ClickException(f"{what}: {error.strerror or error}") from None


@contextmanager
def _keeping(directory: Path) -> Iterator[Callable[[hj212.Frame], None]]:
    """The file is its owner's alone, since frames hold the password."""
    path = directory / "frames.log"
    with _explained(f"cannot write {path}"):
        directory.mkdir(parents=True, exist_ok=True)
        path.touch(0o600)
        log = path.open("ab")

    def keep(frame: hj212.Frame) -> None:
        with _explained(f"cannot write {path}"):
            log.write(frame.raw.rstrip() + b"\r\n")
            log.flush()
            os.fsync(log.fileno())

    with log:
        yield keep


def _run(setup: "Setup", steps: Sequence[_Step]) -> bool:
    """Whether it ran to the end. What was found before Ctrl-C is still reported."""
    try:
        for label, step in steps:
            setup.tell(label)
            step()
    except KeyboardInterrupt:
        return False
    return True


def _report(
    findings: "Findings",
    setup: "Setup",
    name: str,
    start: datetime,
    out: Path,
    output_format: str,
    is_whole: bool,
) -> None:
    from fluewatch.reports.self_check.page import VERDICT_WORDS, report_file

    now = datetime.now(setup.zone).replace(microsecond=0)
    report = findings.report("test", (setup.mn, name), (start.replace(microsecond=0), now), now)
    if output_format == "json":
        click.echo(report.model_dump_json().encode())
    else:
        for item in report.items:
            evidence = " ".join(text.en for text in item.evidence)
            line = f"{VERDICT_WORDS[item.verdict].en:11}{item.title.en:50}{evidence}"
            click.echo(line.rstrip().encode())
    with _explained(f"cannot write in {out}"):
        (out / "self-check.json").write_text(report.model_dump_json(indent=1), encoding="utf-8")
        (out / "self-check.html").write_text(report_file(report), encoding="utf-8")
    counts = ", ".join(
        f"{report.counts[key]} {word.en.lower()}" for key, word in VERDICT_WORDS.items()
    )
    setup.tell(f"{counts}. The report is {out / 'self-check.html'}")
    if not is_whole:
        raise click.ClickException("the test was interrupted")
    if report.counts["failed"] or not report.counts["passed"]:
        raise click.ClickException(f"the {report.subject} did not pass")
