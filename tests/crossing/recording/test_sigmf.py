import json
import os
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import sigmf

from crossing.errors import InputError
from crossing.frame import Frame
from crossing.recording.sigmf import live_format, open_recording, open_stream, write_stream

ORIGIN = datetime(2026, 1, 15, tzinfo=UTC)


@pytest.fixture
def frames(site):
    shape, rng = live_format(site, site.radars[0]).shape, np.random.default_rng(1)
    return [Frame(n, n / 10, rng.integers(-2048, 2048, shape, np.int16)) for n in (0, 1, 4)]


@pytest.fixture
def folder(tmp_path, site, frames):
    for radar in site.radars:
        write_stream(tmp_path / f"{radar.id}.sigmf-meta", live_format(site, radar), frames, ORIGIN)
    return tmp_path


def edit(folder, change):
    path = folder / "west.sigmf-meta"
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def test_frames_come_back_with_their_times_and_gaps(folder, site, frames):
    for read, written in zip(open_recording(folder, site)["west"], frames, strict=True):
        assert (read.number, read.time_s) == (written.number, written.time_s)
        np.testing.assert_array_equal(read.samples, written.samples)


def test_the_sigmf_library_reads_what_is_written(folder, frames):
    recording = sigmf.fromfile(str(folder / "west.sigmf-meta"), autoscale=False)
    recording.validate()
    expected = np.concatenate([frame.samples for frame in frames]).reshape(-1, 2, 2) @ [1, 1j]
    np.testing.assert_array_equal(recording.read_samples(), expected)


def test_undated_frames_follow_at_the_frame_interval(folder):
    edit(folder, lambda document: document.update(captures=[]))
    assert list(open_stream(folder / "west.sigmf-meta").times_s()) == [0.0, 0.1, 0.2]


def test_float_samples_are_read(folder, frames):
    edit(folder, lambda document: document["global"].update({"core:datatype": "cf32_le"}))
    np.array([frame.samples for frame in frames], "<f4").tofile(folder / "west.sigmf-data")
    np.testing.assert_array_equal(list(open_stream(folder / "west.sigmf-data"))[2].samples, frames[2].samples)


@pytest.mark.parametrize(
    ("cut", "message"), [(100, "is truncated"), (16384, "metadata lists frame 3"), (3 * 16384, "is empty")]
)
def test_truncated_samples_are_refused(folder, site, cut, message):
    path = folder / "east.sigmf-data"
    path.write_bytes(path.read_bytes()[:-cut])
    with pytest.raises(InputError, match=f"east.sigmf-data: .*{message}"):
        open_recording(folder, site)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("fmcw:bandwidth_hz", 250e6, "bandwidth_hz is 250000000.0, but the site file has 200000000.0"),
        ("fmcw:rx_spacing_m", 0.0125, "rx_spacing_m is 0.0125"),
        ("fmcw:sweep_s", "fast", "sweep_s: expected a number"),
        ("core:datatype", "cu8", "core:datatype 'cu8'"),
        ("core:num_channels", 9, "core:num_channels"),
        ("core:extensions", [{"name": "fmcw", "version": "2.0.0"}], "upgrade lxradar"),
    ],
)
def test_mismatched_recording_is_refused_by_key(folder, site, key, value, message):
    edit(folder, lambda document: document["global"].update({key: value}))
    with pytest.raises(InputError, match=f"west.sigmf-meta: .*{message}"):
        open_recording(folder, site)


def test_dates_out_of_order_are_refused(folder, site):
    edit(folder, lambda document: document["captures"][2].update({"core:datetime": "2020-01-01T00:00:00Z"}))
    with pytest.raises(InputError, match="out of order"):
        open_recording(folder, site)


def test_missing_radar_is_named(folder, site):
    (folder / "east.sigmf-meta").unlink()
    with pytest.raises(InputError, match=r'radar "east" \(radars recorded: west\)'):
        open_recording(folder, site)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_metadata_is_read_as_editors_save_it(folder, encoding):
    path = folder / "west.sigmf-meta"
    text = path.read_text().replace('"core:version"', '"core:description": "Bahnübergang", "core:version"')
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert list(open_stream(path).times_s()) == [0.0, 0.1, 0.4]


def lengthen(folder, count):
    """Makes the west stream so many dated frames of zeros."""
    dates = (ORIGIN + timedelta(seconds=index / 10) for index in range(count))
    captures = [{"core:sample_start": 2048 * n, "core:datetime": d.isoformat()} for n, d in enumerate(dates)]
    edit(folder, lambda document: document.update(captures=captures))
    os.truncate(folder / "west.sigmf-data", 16384 * count)


def test_bad_capture_far_into_the_file_is_named_by_its_number(folder):
    lengthen(folder, 1000)
    edit(folder, lambda document: document["captures"][900].update({"core:datetime": 5}))
    with pytest.raises(InputError, match=r"captures.*\b901\b.*core:datetime"):
        open_stream(folder / "west.sigmf-meta")
