import re

from crossing.diagnostics.remedies import EXPLANATIONS
from crossing.verdict import Reason


def test_every_reason_is_explained():
    assert set(EXPLANATIONS) == set(Reason)


def test_page_says_what_the_console_says(configs):
    page = (configs.parent / "docs" / "operate" / "reasons.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \| (.+) \| (.+) \|$", page, re.MULTILINE)
    assert sorted(rows) == sorted((key, each.meaning, each.remedy) for key, each in EXPLANATIONS.items())
