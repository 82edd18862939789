import codecs

import pytest

from crossing.errors import InputError
from crossing.site import load_site


@pytest.fixture
def text(configs):
    return (configs / "two-radars.toml").read_text()


def load(tmp_path, raw):
    path = tmp_path / "site.toml"
    path.write_bytes(raw if isinstance(raw, bytes) else raw.encode())
    return load_site(path)


@pytest.mark.parametrize(("name", "radars"), [("two-radars", 2), ("three-radars", 3)])
def test_example_sites_are_valid(configs, name, radars):
    assert len(load_site(configs / f"{name}.toml").radars) == radars


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
    ],
    ids=["bom", "crlf", "utf-16", "utf-16-without-bom", "windows-1252"],
)
def test_file_as_editors_save_it_reads_like_a_clean_one(tmp_path, text, save):
    text = text.replace("Example:", "Müllerstraße – Süd:")
    assert load(tmp_path, save(text)) == load(tmp_path, text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bandwidth_hz", "bandwith_hz", "unknown key 'bandwith_hz'; did you mean bandwidth_hz"),
        ("200e6", "200", "bandwidth_hz = 200 .* give hertz"),
        ("boresight_deg = 34.0", "boresight_deg = nan", 'radar "west": boresight_deg: nan'),
        ("boresight_deg = 34.0", 'boresight_deg = "34"', 'radar "west": boresight_deg: expected a number'),
        ("boresight_deg = 34.0", "", 'radar "west": the key boresight_deg is missing'),
        ("boresight_deg = 34.0", "boresight_deg = 214.0", 'radar "west": its reflector lies 166° off'),
        ("[11.5, 4.5]", "[150.0, 4.5]", 'radar "west": its reflector is 152.6 m away'),
        ('id = "east"', 'id = "West"', "two radars have the id"),
        ('id = "east"', 'id = "../east"', "id must be"),
        ("[7.0, 0.0], [7.0, 5.5]", "[7.0, 5.5], [7.0, 0.0]", "polygon_m crosses itself"),
        ("[7.0, 5.5]", "[7000.0, 5500.0]", "limit of 60 m"),
        ("[0.0, 5.5]]", "[0.0, 5.5], [-2.0, 30.0], [-15.0, 30.0]]", "no radar has .* in its beam"),
        ("sweep_s = 300e-6", "sweep_s = 0.3", "longer than chirp_interval_s"),
        ("frame_interval_s = 0.1", "frame_interval_s = 0.5", "less than three frames"),
        ("/dev/lxradar/east", "/dev/lxradar/west", "two devices have the port"),
        ("format = 1", "format = 2", "newer than this lxradar"),
        ("[zone]", "[voting]\nwindow_s = 8\n[zone]", "voting: window_s: .*<= 7"),
        ("[zone]", "[voting]\nclear_frames = 1\n[zone]", "voting: clear_frames: .*>= 3"),
        ("[zone]", "[zone", "is not valid TOML"),
    ],
)
def test_wrong_site_is_refused_by_name(tmp_path, text, old, new, message):
    with pytest.raises(InputError, match=f"site.toml: .*{message}"):
        load(tmp_path, text.replace(old, new))


def test_what_is_no_site_file_is_refused(tmp_path):
    for path, message in ((tmp_path, "is a folder"), (tmp_path / "absent", "cannot be read")):
        with pytest.raises(InputError, match=message):
            load_site(path)
    with pytest.raises(InputError, match="not a text file"):
        load(tmp_path, b"PK\x03\x04\x00\x81")
    with pytest.raises(InputError, match="limit of 1 MiB"):
        load(tmp_path, b"#" * (2 << 20))


def test_digest_follows_settings_and_not_comments(tmp_path, text, site):
    assert load(tmp_path, "# a remark\n" + text).digest == site.digest
    assert load(tmp_path, text.replace("0.31", "0.32")).digest != site.digest


def test_positive_azimuth_is_to_the_radars_left(site):
    radar = site.radars[0]
    x_m, y_m = radar.position_m
    assert radar.polar((x_m, y_m + 2.0)) == pytest.approx((2.0, 90 - radar.boresight_deg))
    assert radar.plan(*radar.polar((3.0, 4.0))) == pytest.approx((3.0, 4.0))
