"""`fluewatch audit`."""

from pathlib import Path
from zoneinfo import ZoneInfo

import click

from fluewatch.cli import export_options as shared
from fluewatch.cli.language import language_option, translator
from fluewatch.cli.options import format_option
from fluewatch.cli.terminal import echo, print_table, printable


@click.command()
@click.argument("file", type=shared.FILE)
@click.option("--site", "site_file", type=shared.FILE, help="Gives the limits and the time zone.")
@shared.outlet_option
@click.option("--rules", "rules_file", type=shared.FILE, help="[default: the built-in rule set]")
@shared.labels_option
@shared.sheet_option
@click.option("--out", type=shared.FILE, help="[default: FILE's name with .audit.html, here]")
@language_option
@format_option
def audit(
    file: Path,
    site_file: Path | None,
    outlet_id: str | None,
    rules_file: Path | None,
    labels: str | None,
    sheet: str | None,
    out: Path | None,
    language: str,
    output_format: str,
) -> None:
    """Judge a platform's hourly or minute table, and write an HTML report. It needs no server.

    With --format json, the report is written only if --out names it.
    """
    from fluewatch.plant.fields import DEFAULT_TIMEZONE
    from fluewatch.plant.rule_set import built_in_rules, parse_rule_set
    from fluewatch.plant.site_file import parse_site
    from fluewatch.reports.audit import audit_export
    from fluewatch.reports.audit_page import FIGURES, audit_page, shown
    from fluewatch.reports.exports import read_export
    from fluewatch.tables.text import UnreadableFile
    from fluewatch.tables.toml_files import read_toml_file
    from fluewatch.tables.writing import save

    _ = translator(language)
    if out is None and output_format == "text":
        out = Path(f"{file.stem}.audit.html")
    if out and out.resolve() in [each.resolve() for each in (file, site_file, rules_file) if each]:
        raise click.BadParameter("is one of the files to be read", param_hint="--out")
    try:
        site = read_toml_file(site_file, parse_site) if site_file else None
        rules = read_toml_file(rules_file, parse_rule_set) if rules_file else built_in_rules()
        outlet = shared.choose_outlet(site, outlet_id) if site else None
        export = read_export(file, site.zone if site else ZoneInfo(DEFAULT_TIMEZONE), labels, sheet)
        report = audit_export(export, site, outlet, rules, _)
        if out:
            save(out, audit_page(report, file.name, language, _).encode(errors="replace"))
    except UnreadableFile as error:
        raise click.ClickException(str(error)) from None
    except OSError as error:
        raise click.ClickException(f"{out}: {error.strerror}") from None
    for note in report.notes:
        echo(printable(note), err=True)
    if output_format == "json":
        echo(report.model_dump_json())
        return
    rows = [
        [_(label), *(shown(getattr(each, key), _) for each in report.pollutants.values())]
        for key, label in FIGURES.items()
    ]
    print_table(["", *report.pollutants], rows, right_aligned={1, 2, 3})
    for lead in report.leads:
        line, since = (
            _("Lead: {title}, from {since}, in {hours} hours."),
            f"{lead.start:%Y-%m-%d %H:%M}",
        )
        echo(line.format(title=lead.title, since=since, hours=lead.hours))
    line = _("The report, with the checks that could not be made, is {path}")
    echo(printable(line.format(path=out)))
