import itertools

import numpy as np
import pytest

from crossing.errors import InputError
from crossing.frame import Frame
from crossing.process.shutdown import Shutdown
from crossing.recording.sigmf import live_format, open_recording
from crossing.serial_line import DeviceError
from radar_node.commissioning.capture import record, stream_frames


@pytest.fixture
def formats(site):
    return {radar.id: live_format(site, radar) for radar in site.radars}


def frames(formats, numbers):
    """Every other frame arrives most of an interval late."""
    for number, (name, each) in itertools.product(numbers, formats.items()):
        yield (
            name,
            Frame(number, (number - 7) / 10 + number % 2 * 0.08, np.full(each.shape, number, np.int16)),
        )


def test_recording_shows_lost_frames_and_not_late_ones(site, formats, tmp_path):
    captured = record(frames(formats, [7, 8, 9, 11, 12, 13]), formats, 0.6, tmp_path)
    assert (captured["east"].frames, captured["east"].lost) == (5, 1)
    stream = open_recording(tmp_path, site)["east"]
    assert [(frame.number, frame.samples.max()) for frame in stream] == [
        (0, 7),
        (1, 8),
        (2, 9),
        (4, 11),
        (5, 12),
    ]
    assert len(list(tmp_path.iterdir())) == 4


def test_interrupted_recording_is_kept(site, formats, tmp_path):
    record(frames(formats, [7, 8]), formats, 10.0, tmp_path)
    assert len(open_recording(tmp_path, site)["west"]) == 2


def test_radar_that_fails_is_named_leaves_the_old_recording_and_all_are_closed(formats, tmp_path):
    class Radar:
        def __init__(self, count):
            self.numbers, self.closed = iter(range(count)), False

        def open(self):
            pass

        def read(self):
            if (number := next(self.numbers, None)) is None:
                raise DeviceError("it may be unplugged")
            return Frame(number, 0.0, np.zeros(formats["west"].shape, np.int16))

        def close(self):
            self.closed = True

    (old := tmp_path / "west.sigmf-data").write_text("old")
    radars = {"west": Radar(10**9), "east": Radar(3)}
    with (
        pytest.raises(InputError, match='"east": it may be unplugged'),
        stream_frames(radars, Shutdown()) as stream,
    ):
        record(stream, formats, 1.0, tmp_path)
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(old, "old")]
    assert all(radar.closed for radar in radars.values())


def test_live_commands_refuse_before_they_touch_a_radar(cli, configs, tmp_path):
    site_path = tmp_path / "site.toml"
    site_path.write_text((configs / "two-radars.toml").read_text().replace("/dev/lxradar", str(tmp_path)))
    (tmp_path / "east.sigmf-meta").touch()
    for arguments, cause in [
        (("record", "-o", tmp_path), "add --force"),
        (("record", "-o", tmp_path / "new"), "plug it in"),
        (("record", "-o", tmp_path / "new", "--seconds", "nan"), "--seconds"),
        (("aim", "--radar", "north"), "the radars are west, east"),
        (("walk",), "lxradar commission"),
        (("walk", "-o", site_path), "does not end in .json"),
        (("walk", "--rehearsal", site_path), "exists already"),
    ]:
        status, output, errors = cli(arguments[0], site_path, *arguments[1:])
        assert (status, output) == (2, "")
        assert cause in errors
    assert len(list(tmp_path.iterdir())) == 2
