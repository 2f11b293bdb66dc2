"""`fluewatch verify`."""

import json
import sys
from collections.abc import Iterator
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fluewatch.cli.evidence_options import heads_option, key_option
from fluewatch.cli.options import format_option
from fluewatch.cli.terminal import echo, printable

if TYPE_CHECKING:
    from fluewatch.evidence.findings import Findings
    from fluewatch.evidence.formats import Difference
    from fluewatch.evidence.verifying import Verification

_MOST_SHOWN = 50


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@key_option
@heads_option
@format_option
def verify(file: Path, pinned_key: str | None, kept: Any, output_format: str) -> None:
    """Check an evidence bundle, and work out its results again from its frames.

    It needs no service, database or network. It exits with 1 if anything differs, other than
    the figures of a bundle that was made under earlier rules.
    """
    from fluewatch.evidence import verifying
    from fluewatch.evidence.formats import Unreadable

    try:
        with file.open("rb") as opened:
            report = verifying.verify(opened, pinned_key, kept)
    except (Unreadable, OSError) as error:
        raise click.ClickException(printable(f"{file}: {error}")) from None
    if output_format == "json":
        echo(json.dumps(_as_json(report), default=lambda time: time.isoformat()))
    else:
        echo("\n".join(map(printable, _lines(report, bool(kept)))))
    sys.exit(1 if report.differences else 0)


def _as_json(report: "Verification") -> dict[str, Any]:
    findings = report.findings
    counts = ("frames", "sealed_frames", "late_frames", "imported_frames", "shifted_frames")
    return {
        "ok": not report.differences,
        "key_pinned": report.is_key_pinned,
        **report.manifest.model_dump(mode="json", exclude={"format", "version", "runs", "sha256"}),
        **{name: getattr(report, name) for name in (*counts, "kept_heads", "hours")},
        "not_recomputed": report.not_recomputed,
        "states_earlier": report.states_earlier,
        "episodes": findings and [asdict(each) for each in findings.episodes],
        "exceedances": findings and findings.exceedances,
        "differences": [each._asdict() for each in report.differences],
        "restated": [each._asdict() for each in report.restated],
    }


def _lines(report: "Verification", has_heads: bool) -> Iterator[str]:
    from fluewatch.evidence.signing import grouped

    manifest, subject = report.manifest, report.manifest.subject
    yield f"Plant      {report.plant_name or '?'} ({subject.plant}), {subject.part} {subject.id}"
    yield f"Period     {subject.since:%Y-%m-%d %H:%M} to {subject.until:%Y-%m-%d %H:%M %z}"
    yield f"Made       {manifest.made_at:%Y-%m-%d %H:%M %z} for {manifest.made_for}"
    yield f"Signer     {grouped(manifest.public_key)}"
    if report.is_key_pinned:
        yield "           This is the key that you pinned."
    elif not any(each.kind == "signature" for each in report.differences):
        yield "           NOT PINNED: anyone can make a key, so this does not show who signed."
        yield "           Get the authority's key from the authority, and give it with --key."
    yield f"Frames     {report.frames:,}; seals cover {report.sealed_frames:,}"
    for count, remark in (
        (report.late_frames, "were sealed over two days after the arrival that they state"),
        (report.imported_frames, "were imported from a table, not sent by a station"),
        (report.shifted_frames, "had their DataTime corrected by a person"),
    ):
        yield from [f"           {count:,} {remark}"] * bool(count)
    if has_heads:
        yield f"Heads      {report.kept_heads} of those kept could be compared"
    if report.findings:
        if report.restated:
            yield f"Stated     by the bundle, under the earlier rules of {manifest.software}"
        else:
            yield f"Recomputed {report.hours} h of results from the frames"
        yield from (f"           {line}" for line in _findings(report.findings))
    for name, count in report.not_recomputed.items():
        text = f"           {count} {name} rest on earlier hours: signed, but not recomputed"
        yield from [text] * bool(count)
    if report.states_earlier:
        yield "           What earlier hours showed, like the usual flow, is stated, not recomputed"
    yield ""
    yield from _verdict(report)


def _findings(findings: "Findings") -> Iterator[str]:
    from fluewatch.judge.reasons import beside_limit

    for each in findings.episodes:
        text = f"{each.facility} {each.state} from {each.start:%m-%d %H:%M} for {each.minutes} min"
        yield text + (f" ({each.verdict} by the regulator)" if each.verdict else "")
    for hour in findings.exceedances:
        corrected, limit = hour["corrected"], hour["limit"]
        figure = "" if corrected is None else f"{beside_limit(corrected, limit)} mg/m3, "
        where = f"{hour['id']} {hour['pollutant']} at {hour['time'][5:16].replace('T', ' ')}"
        yield f"{where}: {figure}over the limit" + ("" if limit is None else f" of {limit:g}")
    if findings.unjudged_hours:
        yield f"{findings.unjudged_hours} h could not be judged in full"


def _verdict(report: "Verification") -> Iterator[str]:
    verdict = "VERIFIED" if report.is_key_pinned else "CONSISTENT, SIGNER NOT CHECKED"
    if report.restated:
        yield "Restatement under today's rules:"
        yield from _listed(report.restated)
        yield (
            f"{verdict}: it is as it was signed. Its results were worked out under earlier rules, "
            f"and are taken as stated. Restated: {len(report.restated):,}."
        )
        return
    if not report.differences:
        yield f"{verdict}: it is as it was signed, and its frames give its results."
        return
    yield from _listed(report.differences)
    ours, theirs = f"fluewatch {version('fluewatch')}", report.manifest.software
    if ours != theirs and {each.kind for each in report.differences} == {"result"}:
        yield f"It was made by {theirs} and this is {ours}, whose rules may differ. Try that one."
    yield f"NOT VERIFIED. Differences: {len(report.differences):,}."


def _listed(differences: "list[Difference]") -> Iterator[str]:
    for each in differences[:_MOST_SHOWN]:
        yield f"{each.place}: {each.text}"
    if more := differences[_MOST_SHOWN:]:
        yield f"... and {len(more):,} more, which --format json lists"
