import os

import pytest

from crossing.errors import InputError
from crossing.files import read_text, replace_atomically
from crossing.site import load_site
from crossing.tomlfile import load_toml
from hil.bench.bench_file import BenchFile
from sim.scenes.scene import Scene


@pytest.mark.parametrize(("name", "kind"), [("scenes/stalled-car.toml", Scene), ("bench.toml", BenchFile)])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_scene_and_bench_as_windows_saves_them(configs, tmp_path, name, kind, encoding):
    text = "# Süd – 20°\n" + (configs / name).read_text().replace(" = ", "\xa0= ")
    (path := tmp_path / "saved.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_toml(path, kind, 1) == load_toml(configs / name, kind, 1)


def test_one_stray_byte_does_not_garble_utf_8(tmp_path):
    (path := tmp_path / "mixed").write_bytes("Müllerstraße 20".encode() + "°".encode("cp1252"))
    assert read_text(path, 100) == "Müllerstraße 20°"


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("name = “Mill Lane”", "straight quotes"),
        ("position_m = [−2.5, 1]", "hyphen"),
        ("cell_m = 0,25", "point for decimals"),
        ("bandwidth_hz = 200 MHz", "number alone"),
        ("mirrored = True", "lower case"),
        ("port = /dev/ttyACM0", "in quotes"),
    ],
)
def test_slip_of_the_pen_is_quoted_with_its_remedy(tmp_path, line, remedy):
    (path := tmp_path / "site.toml").write_text(f"format = 1\n{line}\n")
    with pytest.raises(InputError, match=remedy) as refusal:
        load_site(path)
    assert line in str(refusal.value)


def test_write_that_fails_leaves_the_old_file_and_no_draft(tmp_path):
    (path := tmp_path / "kept").write_text("old")

    def fill_the_disk():
        with replace_atomically(path) as stream:
            stream.write(b"half")
            raise OSError(28, "No space left on device")

    with pytest.raises(InputError, match="kept: cannot be written: No space left"):
        fill_the_disk()
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "old")]


def test_pipe_is_never_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with pytest.raises(InputError, match="a pipe or a device"), replace_atomically(path):
        pass
    assert path.is_fifo()
