"""Every text of leads, reasons and reports has its Chinese. The pages' own are tested elsewhere."""

import ast
import re
from pathlib import Path

from click.testing import CliRunner

import fluewatch
from fluewatch.cli import accuracy_output, main
from fluewatch.judge.leads.coverage import NEEDS
from fluewatch.judge.leads.exhibits import CAPTIONS
from fluewatch.judge.leads.kinds import KINDS
from fluewatch.judge.plausibility.verdicts import METHOD_NAMES, REASONS
from fluewatch.reports.audit_page import FIGURES
from fluewatch.reports.language import chinese
from tests.support.reference import ROOT

PACKAGE = Path(fluewatch.__file__).parent
SOURCES = (
    "judge/plausibility/*.py reports/audit*.py reports/exports.py cli/accuracy_output.py "
    "cli/commands/rata.py cli/commands/audit.py cli/commands/estimate.py"
)


def all_texts():
    texts = {text for kind in KINDS.values() for text in kind}
    texts |= {
        text for each in CAPTIONS.values() for text in (each.name, each.compared_with) if text
    }
    tables = [NEEDS, REASONS, METHOD_NAMES, FIGURES]
    tables += [table for name, table in vars(accuracy_output).items() if name.endswith("_LABELS")]
    texts |= {text for table in tables for text in table.values()}
    for path in (path for pattern in SOURCES.split() for path in PACKAGE.glob(pattern)):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("_", "Phrase"):
                texts |= {each.value for each in node.args[:1] if isinstance(each, ast.Constant)}
    page = (PACKAGE / "reports" / "audit.html").read_text("utf-8")
    return texts | set(re.findall(r'_\("(.+?)"\)', page))


def test_every_text_has_its_chinese_with_the_same_fields():
    texts = all_texts()
    assert len(texts) > 150
    assert sorted(text for text in texts if not chinese().get(text)) == []
    for text in texts:
        assert set(re.findall(r"{\w+}", chinese()[text])) == set(re.findall(r"{\w+}", text))


def test_a_failed_test_is_reported_in_chinese(tmp_path):
    lines = (ROOT / "examples" / "rata.csv").read_text("utf-8").splitlines()
    (tmp_path / "runs.csv").write_text("\n".join(lines[:1] + lines[2:]), "utf-8")
    output = CliRunner().invoke(main, ["rata", str(tmp_path / "runs.csv"), "--language=zh"]).output
    assert "低水平只有 2 对数据，至少需要 3 对" in output
    assert re.findall(r"[a-z]{3,}", output) == []


def test_an_audit_is_written_in_chinese(tmp_path):
    files = [str(ROOT / "examples" / "export.csv"), "--out", str(tmp_path / "a.html")]
    assert CliRunner().invoke(main, ["audit", *files, "--language=zh"]).exit_code == 0
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "样气疑被空气稀释" in page
    words = re.findall(r"[a-z]{4,}", re.sub(r"<style>.*</style>|<[^>]*>", "", page, flags=re.S))
    assert set(words) <= {"export", "fluewatch", "hanghai"}  # names of the file, rules and zone
