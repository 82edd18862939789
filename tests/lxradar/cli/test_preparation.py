"""When `lxradar run` may leave out building the detectors."""

import pytest
from msgspec.structs import replace

from lxradar.cli import preparation
from lxradar.cli.preparation import NOTE_NAME, prepare, remember


@pytest.fixture
def start(site, tmp_path, monkeypatch):
    """Whether a start built them. One start has gone before."""
    builds, kernel, baseline = [], tmp_path / "kernel.nbc", tmp_path / "site.baseline"
    kernel.write_text("code")
    baseline.write_text("one")
    monkeypatch.setattr(
        preparation, "_build_detectors", lambda *_: builds.append(1) or ("abc", [str(kernel)])
    )

    def start(site=site):
        builds.clear()
        prepared = prepare(site, baseline, tmp_path)
        assert prepared.baseline_digest == "abc"
        remember(prepared, tmp_path)
        return bool(builds)

    assert start()
    return start


def test_only_a_changed_site_builds_again(start, site):
    assert not start()
    assert start(replace(site, name="Another"))


@pytest.mark.parametrize("name", ["kernel.nbc", "site.baseline", NOTE_NAME])
@pytest.mark.parametrize("content", [None, b"", b"two", b"\xff[[", b'{"format": 2}'])
def test_changed_or_lost_file_builds_again(start, tmp_path, name, content):
    (tmp_path / name).unlink()
    if content is not None:
        (tmp_path / name).write_bytes(content)
    assert start()


def test_damaged_digest_is_not_believed(start, tmp_path):
    note = tmp_path / NOTE_NAME
    note.write_text(note.read_text().replace('"abc"', '"abd"'))
    assert start()
