import html
import json
import re
from html.parser import HTMLParser

import pytest

from crossing.errors import InputError
from rams.report.page import figure, percent

MARKUP = "<b>Tom & {{ 7 * 7 }} $x$</b>"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.links, self.tags = "", [], set()
        self.feed(path.read_text(encoding="utf-8"))
        self.text = re.sub(r"\s+", " ", self.text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.text += {"sup": "^", "td": " | "}.get(tag, "")

    def handle_data(self, data):
        self.text += data


def test_a_report_with_results_is_self_contained_and_sets_them_beside_the_predictions(
    rams, edited, tmp_path, assumptions, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    site = edited("two-radars.toml", ("Example: single track, two radars", MARKUP))
    counts = {"wrong_side": 3, "must_block": 2000, "false_occupied": 0, "must_clear": 0}
    (tmp_path / "campaign").write_text(json.dumps({"kind": "smallest", "group": "obstructed"} | counts))
    (tmp_path / "bench").write_text(json.dumps({"case": f"{MARKUP}!", "passed": False, "safe_after_s": 1.5}))
    result = rams("report", site, "--campaign", "campaign", "--bench", "bench")
    assert result.exit_code == 0

    page = Page(tmp_path / "two-radars-rams.html")
    assert all(link.startswith(("#", "data:image/svg+xml")) for link in page.links)
    assert not page.tags & {"script", "link", "iframe"}
    for words in (
        "supports a safety assessment and is not one",
        f"Safety figures: {MARKUP}",
        f"{MARKUP}! | failed | 1.50 s",
        "< 10^−15 | 3 of 2,000 | 3.9 × 10^−3 | worse than predicted",
        "It contradicts 1 of the predictions",
        "1, 2, 3 (proposed)",
        "adds 2.3 × 10^−9 /h to the hardware hazard rate",
        "moves the band from SIL 4 to SIL 3",
    ):
        assert words in page.text
    for _, key, given in assumptions.inputs():
        assert re.search(rf"{key} \|[^|]+\| (from a )?{given.origin} \| {re.escape(given.source)}", page.text)


def test_a_report_follows_the_users_assumptions_and_compares_with_the_best_two_radars(
    rams, edited, configs, tmp_path, monkeypatch
):
    monkeypatch.setattr("rams.report.charts._embed", lambda figure: "")  # drawn in the test above
    assert rams("assumptions").stdout_bytes == (configs / "rams" / "assumptions.toml").read_bytes()
    site = edited("three-radars.toml", ("[zone]", "[zone]\ncell_m = 0.5"))
    own = edited(
        "rams/assumptions.toml", ('value = 0.1, origin = "assumed"', 'value = 0.001, origin = "measured"')
    )
    assert (
        "below the tolerable"
        in rams("report", site, "--assumptions", own, "-o", tmp_path / "out.html").stdout
    )
    text = Page(tmp_path / "out.html").text
    for words in (
        "1 measured",
        "1, 2, 3 (this site)",
        "against the best two, divides masking by",
        "None was given",
    ):
        assert words in text


def test_a_report_never_overwrites_one_of_its_inputs(rams, edited):
    site = edited("two-radars.toml")
    with pytest.raises(InputError, match="is one of the inputs"):
        rams("report", site, "-o", site)
    assert site.read_text().startswith("# A single track")


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (2.34e-7, "2.3×10^−7"),
        (9.96e-3, "0.01"),
        (9.96e-11, "1.0×10^−10"),
        (35040, "35,000"),
        (0.0, "<10^−15"),
    ],
)
def test_figures_are_rounded_and_never_claim_zero(value, text):
    plain = html.unescape(re.sub("<[^>]+>", "", str(figure(value)).replace("<sup>", "^")))
    assert "".join(plain.split()) == text


def test_a_share_is_not_rounded_to_none_or_all():
    assert [percent(share) for share in (0.0, 1e-5, 0.9999, 1.0)] == ["0 %", "< 0.1 %", "> 99 %", "100 %"]
