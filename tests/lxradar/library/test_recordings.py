from datetime import UTC, datetime

import msgspec
import numpy as np
import pytest

import lxradar
from lxradar import FrameFormat, InputError, Stream


@pytest.fixture
def stream(site):
    frame_format = FrameFormat(site.waveform, 2, rx_spacing_m=0.00622)
    samples = np.random.default_rng(0).integers(-2000, 2000, (3, *frame_format.shape)) @ [1, 1j]
    return Stream(frame_format, samples, [0.0, 0.1, 0.4], datetime(2026, 1, 15, tzinfo=UTC))


@pytest.mark.parametrize("name", ["mast.1", "mast.1.sigmf-meta", "mast.1.sigmf-data"])
def test_stream_comes_back_as_it_was_written(stream, tmp_path, name):
    lxradar.write_stream(str(tmp_path / name), stream)
    back = lxradar.read_stream(str(tmp_path / "mast.1.sigmf-meta"))
    assert (back.format, back.origin) == (stream.format, stream.origin)
    assert [(frame.number, frame.time_s) for frame in back] == [(0, 0.0), (1, 0.1), (4, 0.4)]
    assert np.array_equal(back.samples, stream.samples)


def test_recording_is_replaced_only_on_request_and_may_replace_itself(site, stream, tmp_path):
    late = Stream(stream.format, stream.samples, stream.times_s + 0.05)
    lxradar.write_recording(tmp_path, {"west": stream, "east": late})
    back = lxradar.read_recording(tmp_path, site)
    with pytest.raises(InputError, match="overwrite=True"):
        lxradar.write_recording(tmp_path, back)
    lxradar.write_recording(tmp_path, back, overwrite=True)
    east = lxradar.read_recording(tmp_path, site)["east"]
    assert east[0].time_s == 0.05
    assert np.array_equal(east.samples, stream.samples)


@pytest.mark.parametrize("scale", [1e-3, 100, np.nan])
def test_samples_that_would_be_altered_are_not_written(stream, tmp_path, scale):
    with pytest.raises(InputError, match="whole 16-bit"):
        lxradar.write_recording(tmp_path, {"a": stream, "b": Stream(stream.format, stream.samples * scale)})
    assert not list(tmp_path.iterdir())


def test_numpy_numbers_may_describe_a_format(stream):
    frame_format = FrameFormat(stream.format.waveform, np.int64(2), rx_spacing_m=np.float64(0.00622))
    assert Stream(frame_format, stream.samples).format == stream.format


def test_bad_input_is_refused_with_its_cause(stream, tmp_path):
    good, samples, waveform = stream.format, stream.samples, stream.format.waveform
    short = msgspec.structs.replace(waveform, samples_per_chirp=4)
    for call, cause in [
        (lambda: Stream(good, samples[0]), "16 chirps × 128 samples × 2 channels"),
        (lambda: Stream(good, samples[:0]), "one or more frames"),
        (lambda: Stream(good, "text"), "not numbers"),
        (lambda: Stream(good, samples, [0, 1]), "each of 3 frames"),
        (lambda: Stream(good, samples, [0, 2, 1]), "must rise"),
        (lambda: Stream(good, samples, [0, np.nan, 1]), "must rise"),
        (lambda: Stream(samples, good), "not a FrameFormat"),
        (lambda: Stream(FrameFormat(waveform, 2), samples), "rx_spacing_m"),
        (lambda: Stream(FrameFormat(waveform, 9), samples), "receivers is 9"),
        (lambda: Stream(FrameFormat(short, 1), samples), "samples_per_chirp"),
        (lambda: Stream(FrameFormat(waveform, 1, real=True), samples @ [1, 1j]), "are complex"),
        (lambda: lxradar.read_stream(tmp_path / "absent.sigmf-meta"), "cannot be read"),
        (lambda: lxradar.read_stream(None), "is no path"),
        (lambda: lxradar.read_recording(tmp_path, "site.toml"), "load_site"),
        (lambda: lxradar.write_recording(tmp_path, {"../up": stream}), "cannot name a file"),
        (lambda: lxradar.example_path("absent.toml"), "choose from .*two-radars.toml"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()
