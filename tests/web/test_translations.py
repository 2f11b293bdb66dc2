import re
from collections import Counter
from io import BytesIO
from pathlib import Path

from babel.messages.pofile import read_po

import fluewatch
from fluewatch.judge.wording import WORDING
from fluewatch.reports.language import chinese


def test_every_text_has_its_chinese_with_the_same_fields():
    package = Path(fluewatch.__file__).parent
    sources = [*package.glob("web/**/*.py"), *package.glob("web/**/*.html")]
    sources.append(package / "reports" / "reconciliation_table.py")
    marked = re.compile(r"""\b_\(\s*(["'])(.+?)\1,?\s*\)""")
    texts = {found[2] for path in sources for found in marked.finditer(path.read_text("utf-8"))}
    texts |= {each.text for each in WORDING.values()}
    assert len(texts) > 50
    assert sorted(text for text in texts if not chinese().get(text)) == []
    for text in texts:
        assert set(re.findall(r"{\w+}", chinese()[text])) == set(re.findall(r"{\w+}", text))


def test_no_text_is_in_two_catalogues():
    catalogues = (Path(fluewatch.__file__).parent / "web" / "locale" / "zh").iterdir()
    ids = Counter(each.id for path in catalogues for each in read_po(BytesIO(path.read_bytes())))
    assert [text for text, count in ids.items() if text and count > 1] == []
