import json
import re

import pytest
from msgspec.structs import replace

from crossing.site import load_site
from planning.assessment import Assessment, TrafficAssessment, crosses_queue
from planning.ground import Ground, places
from planning.new_site import new_site
from planning.proposal import propose
from planning.site_file import site_file_text, site_text, with_radars_moved
from planning.traffic import LORRY
from radar_node.front_end import front_end_for
from sim.scenes.road import infer_road


@pytest.mark.parametrize(
    ("size", "radars"),
    [((7, 5.5, 0), ["position2go"] * 2), ((9, 8, -25), ["tinyrad", "position2go", "tinyrad", "tinyrad"])],
)
def test_new_site_keeps_its_posts_clear_and_suits_its_drivers(size, radars, tmp_path):
    site = new_site('Mill "Lane" \\ é\x7f', *size, radars, ["dcon", "waveshare"])
    ground = Ground.of(site.zone, 90.0)
    assert infer_road(site).heading_deg == pytest.approx(90.0)
    assert Assessment(site).provers.min() == len(radars)
    for radar in site.radars:
        front_end_for(site, radar)
        posts = places([radar.position_m, radar.reference.position_m])
        assert ground.road.clearance_m(posts).min() > 1.4
        assert ground.railway.clearance_m(posts).min() > 0.6
        assert not crosses_queue(ground, *posts)

    (path := tmp_path / "site.toml").write_text(text := site_file_text(site))
    assert load_site(path) == site
    path.write_text(uncommented := re.sub(r"(?m)^# (\w+ = )", r"\1", text))
    assert uncommented != text
    assert load_site(path) == site


def test_proposal_holds_fewer_trains_and_keeps_each_radar_at_its_corner(site):
    ground = Ground.of(site.zone, 90.0)
    proposed = replace(site, radars=propose(site, ground))
    before, after = (TrafficAssessment(Assessment(s), ground).held_share(LORRY) for s in (site, proposed))
    assert after < before
    assert [(radar.id, radar.port, radar.position_m[0] < 0) for radar in proposed.radars] == [
        ("west", "/dev/lxradar/west", True),
        ("east", "/dev/lxradar/east", False),
    ]


def test_proposal_keeps_the_comments_and_changes_only_the_places(cli, configs, site, tmp_path):
    text = (configs / "two-radars.toml").read_text().replace("= 34.0", "= 34.0  # surveyed in May")
    (path := tmp_path / "site.toml").write_text(text)
    proposal = tmp_path / "new.toml"
    assert cli("plan", path, "--road-deg", "90", "--propose", proposal)[0] == 0
    assert load_site(proposal) == replace(site, radars=propose(site, Ground.of(site.zone, 90.0)))
    lines = zip(text.splitlines(), proposal.read_text().splitlines(), strict=True)
    assert {old.split()[0] for old, new in lines if old != new} == {
        "position_m",
        "boresight_deg",
        "reference",
    }
    assert "  # surveyed in May" in proposal.read_text()


@pytest.mark.parametrize(
    "spelling",
    [
        "reference.position_m = [11.5, 4.5]\nreference.rcs_m2 = 100\n{port}",
        "{port}\n[radar.reference]\nposition_m = [11.5, 4.5]\nrcs_m2 = 100",
        "reference\xa0= {{ position_m = [11.5, 4.5], rcs_m2 = 100 }}\n{port}",
    ],
)
def test_radars_are_moved_however_the_file_spells_them(configs, site, tmp_path, spelling):
    port = 'port = "/dev/lxradar/west"'
    usual = f"reference = {{ position_m = [11.5, 4.5], rcs_m2 = 100.0 }}\n{port}"
    text = (configs / "two-radars.toml").read_text()
    assert usual in text
    west, east = site.radars
    radars = replace(west, reference=replace(west.reference, position_m=(11.6, 4.4), rcs_m2=300.0)), east
    moved = with_radars_moved(text.replace(usual, spelling.format(port=port)), radars)
    (path := tmp_path / "site.toml").write_text(moved)
    assert load_site(path) == replace(site, radars=radars)


@pytest.mark.parametrize("write", [site_text, site_file_text])
def test_name_with_control_characters_reads_back_the_same(site, tmp_path, write):
    odd = replace(site, name="".join(map(chr, [*range(1, 32), 127])))
    (path := tmp_path / "site.toml").write_text(write(odd))
    assert load_site(path) == odd


def test_plan_draws_a_site_that_check_refuses(cli, configs, tmp_path):
    text = (configs / "two-radars.toml").read_text().replace("boresight_deg = 214.0", "boresight_deg = 34.0")
    (path := tmp_path / "site.toml").write_text(text.replace("Example:", "$\\\\frac{$ 踏切"))
    status, output, errors = cli("plan", path, "--json", "-o", tmp_path / "plan.svg")
    assert (status, errors) == (1, "")
    assert 'radar "east": has no part of the zone' in json.loads(output)["refusal"]
    assert (tmp_path / "plan.svg").read_text().rstrip().endswith("</svg>")


def test_bad_arguments_are_refused_and_lose_nothing(cli, configs, tmp_path):
    (notes := tmp_path / "notes.toml").write_text("keep me")
    new, example = tmp_path / "new.toml", configs / "two-radars.toml"
    for arguments, cause in [
        (("init", notes), "add --force"),
        (("init", new, "--width-m", "nan"), "--width-m"),
        (("init", new, "--radar", "urad"), "position2go, tinyrad"),
        (("init", new, *["--board", "dcon"] * 3), "at most 2"),
        (("init", new, "--name", "x" * 300), "name"),
        (("plan", example, "-o", notes), "end it in .png"),
        (("plan", example, "--propose", notes), "add --force"),
        (("plan", example, "--equip"), "add --propose"),
        (("init", new, "--radar", "tinyrad", "--observe-s", "1"), "observe_s"),
        (("plan", example, "--road-deg", "inf"), "--road-deg"),
    ]:
        status, output, errors = cli(*arguments)
        assert (status, output) == (2, "")
        assert cause in errors
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(notes, "keep me")]


def test_recommended_site_is_what_init_writes(cli, configs, tmp_path):
    assert cli("init", path := tmp_path / "recommended.toml")[0] == 0
    assert path.read_text() == (configs / "recommended.toml").read_text()


def test_equipping_a_site_replaces_its_radars_and_keeps_the_rest(cli, configs, site, tmp_path):
    path = tmp_path / "new.toml"
    status, output, _ = cli("plan", configs / "two-radars.toml", "--propose", path, "--equip", "--json")
    assert (status, json.loads(output)["warnings"]) == (0, [])
    new = load_site(path)
    assert (new.name, new.zone, new.boards, new.voting.observe_s) == (site.name, site.zone, site.boards, 4.0)
    assert [front_end_for(new, radar) and radar.transmitters for radar in new.radars] == [2] * 4
