"""A TinyRad with both transmitters, from its wire to its angles. Echoes follow from the sign conventions alone."""

import base64
import json
import struct
from dataclasses import replace as amend
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

import lxradar
from cabinet.recorder.frame_store import FrameStore
from cabinet.state.closure import Outcome
from crossing.errors import InputError
from crossing.frame import Frame
from crossing.link.tap import RawFrame
from crossing.recording.sigmf import live_format, open_recording, open_stream, write_stream
from crossing.serial_line import DeviceError
from crossing.site import load_site
from hil.emulators.device import SimulatedLine
from hil.emulators.tinyrad import TinyRadEmulator
from hil.emulators.tinyrad_firmware import Firmware
from hil.emulators.usb_back_end import UsbCable, pipe_over
from radar_node.commissioning.aiming import Aimer
from radar_node.commissioning.device_test import judge_frames
from radar_node.drivers.interference import Transmitter, blinded_share
from radar_node.drivers.tinyrad import driver as tinyrad
from radar_node.drivers.tinyrad.driver import TinyRad
from radar_node.drivers.transmitter_order import Order, check_pair
from radar_node.dsp.cfar import CfarKind
from radar_node.front_end import blinded_by, front_end_for
from radar_node.inspection import Inspector

STORED = Path(__file__).parent.parent / "stored" / "fmcw-1.1" / "tinyrad.sigmf-meta"
SCENE = [(3000, 14.93, -13.6, 0), (200, 6.0, 15.0, 0), (100, 9.5, 8.0, 0)]
"""Each echo is (counts, range, azimuth, speed). The first is the reflector."""


@pytest.fixture(scope="module")
def site(configs):
    mixed = load_site(configs / "mixed.toml")
    west, east = mixed.radars
    waveform = replace(east.waveform, chirps_per_frame=8, chirp_interval_s=800e-6)
    return replace(
        mixed, radars=(west, replace(east, waveform=waveform, transmitters=2, tx_spacing_m=0.018654))
    )


@pytest.fixture(scope="module")
def both(site):
    return live_format(site, site.radars[1])


def samples_of(frame_format, echoes, gains=1.0, seed=0):
    waveform = frame_format.waveform
    chirp, sample, channel = np.indices(frame_format.shape[:3])
    frequency_hz = waveform.start_hz + waveform.bandwidth_hz * sample / waveform.samples_per_chirp
    time_s = (chirp + channel // 4 / 2) * waveform.chirp_interval_s
    left_m = channel % 4 * 0.006217 + channel // 4 * 0.018654
    signal = np.random.default_rng(seed).normal(0, 20, chirp.shape)
    for counts, range_m, azimuth_deg, speed_m_s in echoes:
        path_m = 2 * (range_m + speed_m_s * time_s) - left_m * np.sin(np.radians(azimuth_deg))
        signal += (gains * counts * np.exp(2j * np.pi * frequency_hz * path_m / 299_792_458)).real
    return np.rint(signal[..., None]).astype(np.int16)


def swapped(samples):
    return np.roll(samples, 4, axis=2)


def rig(frame_format, samples, **firmware):
    emulator = TinyRadEmulator(frame_format.waveform, lambda time_s: samples, Firmware(**firmware))
    line = SimulatedLine(UsbCable(emulator))
    return TinyRad(frame_format, pipe_over(line)), line, emulator


@pytest.mark.parametrize("chirps", [1, 2, 8])
def test_order_is_proven_whatever_the_channels_mismatch(both, chirps):
    frame_format = amend(both, waveform=replace(both.waveform, chirps_per_frame=chirps))
    for seed in range(8):
        gains = np.exp(np.random.default_rng(seed).uniform(-1, 1, (8, 2)) @ [0.3, np.pi * 1j])
        samples = samples_of(
            frame_format, [*SCENE, (2000, 20.0, 30.0, 2.0)][: 3 + (chirps == 8)], gains, seed
        )
        orders = [check_pair(frame_format, each).order for each in (samples, swapped(samples))]
        assert orders == [Order.RIGHT, Order.SWAPPED]


@pytest.mark.parametrize(
    ("echoes", "gains"),
    [([], 1), (SCENE[:1], 1), ([(900, 6, 20, 0), (900, 15, 20, 0)], 1), (SCENE, np.repeat([1, 0], 4))],
    ids=["no echo", "one echo", "one direction", "dead transmitter"],
)
def test_scene_that_cannot_tell_the_order_is_refused_and_the_radar_switched_off(both, echoes, gains):
    driver, _, emulator = rig(both, samples_of(both, echoes, gains))
    with pytest.raises(DeviceError, match="do not show which transmitter fires first"):
        driver.open()
    assert (emulator.queue, emulator.chips.antennas) == (None, 0)


def test_sizes_sequence_and_fetch_are_the_documented_ones(both):
    driver, line, _ = rig(both, samples_of(both, SCENE))
    driver.open()
    sent = [base64.b64decode(row[1:]) for row in line.written if row.startswith(b":")]
    assert [struct.unpack_from(f"<{each[4] - 1}I", each, 6) for each in sent[9:13]] == [
        (1, 2, 2, 125, 8, 2),
        (1, 3, 1, 2),
        (1, 1, 40_000, 256),
        (1, 1, 16_384, 0),
    ]


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("beside", [False, True])
def test_right_transmitter_comes_first_in_place_and_time_at_every_opening(
    site, both, monkeypatch, mirrored, beside
):
    samples = samples_of(both, SCENE)
    driver, _, emulator = rig(both, samples[:, :, ::-1] if mirrored else samples, tx1_is_beside_rx1=beside)
    monkeypatch.setattr(TinyRad, "on_port", lambda frame_format, port: driver)
    radar = front_end_for(site, replace(site.radars[1], mirrored=mirrored))
    for start in (0, 1, 1):
        emulator.firmware = amend(emulator.firmware, sequence_starts_at=start)
        radar.open()
        assert np.array_equal(radar.read().samples[:, 1:], samples[:, 1:])
        assert emulator.queue.turns.tolist() == ([1, 0] if mirrored else [0, 1])
        radar.close()


@pytest.mark.parametrize(
    ("firmware", "words"),
    [
        ({"obeys_sequence": False, "tx1_is_beside_rx1": False}, "whichever is asked for"),
        ({"counts_per_frame": 250}, "chirp counter"),
    ],
)
def test_firmware_that_leaves_the_order_in_doubt_is_refused(both, firmware, words):
    with pytest.raises(DeviceError, match=words):
        rig(both, samples_of(both, SCENE), **firmware)[0].open()


@pytest.mark.parametrize("period", [0, 1, 15, 100])
def test_no_frame_is_delivered_after_a_missed_chirp_until_the_order_is_proven_again(both, period):
    samples, delivered = samples_of(both, SCENE), []
    driver, _, emulator = rig(both, samples, first_count=65_536 - 6 * 250 - 7)
    driver.open()
    emulator.queue.missed_periods.append(8 * 250 + period)
    with pytest.raises(DeviceError, match="missed"):
        delivered.extend(driver.read() for _ in range(10))
    assert len(delivered) == 3 + (period > 15)
    driver.close()
    driver.open()
    assert all(np.array_equal(frame.samples[:, 1:], samples[:, 1:]) for frame in (*delivered, driver.read()))


def test_transmitter_that_is_given_no_time_to_calibrate_sees_nothing(both, monkeypatch):
    monkeypatch.setattr(tinyrad, "CALIBRATION_S", 0.0)
    with pytest.raises(DeviceError, match="the echoes do not show"):
        rig(both, samples_of(both, SCENE))[0].open()


@pytest.mark.parametrize(
    ("waveform", "radar", "words"),
    [
        ({"chirp_interval_s": 400e-6}, {}, "both transmitters chirp .* beyond 556e-6"),
        ({"chirp_interval_s": 800.01e-6}, {}, "steps of 20 ns"),
        ({"chirps_per_frame": 100}, {}, "holds 96 chirps"),
        ({}, {"tx_spacing_m": 0.025}, "correct tx_spacing_m"),
        ({}, {"driver": "position2go", "sampling": "iq"}, "has one transmitter"),
    ],
)
def test_what_the_radar_cannot_do_is_refused_by_name(site, waveform, radar, words):
    east = site.radars[1]
    with pytest.raises(InputError, match=words):
        front_end_for(site, replace(east, waveform=replace(east.waveform, **waveform), **radar))


def test_driver_that_cannot_reverse_its_turns_is_not_mirrored(site, monkeypatch):
    monkeypatch.setattr(TinyRad, "on_port", lambda frame_format, port: object())
    with pytest.raises(InputError, match="cannot mirror two transmitters"):
        front_end_for(site, replace(site.radars[1], mirrored=True))


def test_four_unlike_sweeps_are_accepted_together(site):
    east, radars = site.radars[1], []
    for count, interval_s in [(256, 800e-6), (192, 500e-6), (320, 800e-6), (128, 500e-6)]:
        waveform = replace(
            east.waveform, samples_per_chirp=count, sweep_s=count / 1e6, chirp_interval_s=interval_s
        )
        radars.append(replace(east, id=f"r{count}", port=f"/dev/r{count}", waveform=waveform))
    four = replace(site, radars=tuple(radars))
    for radar in radars:
        front_end_for(four, radar)
        assert set(blinded_by(four, radar).values()) == {0}


def test_two_transmitters_interfere_as_one_at_twice_the_rate(both):
    waveform = both.waveform
    twice = Transmitter(replace(waveform, chirp_interval_s=400e-6), True)
    assert blinded_share(waveform, Transmitter(waveform, True, 2)) == blinded_share(waveform, twice) > 0


@pytest.mark.parametrize("speed_m_s", [0.0, 1.4, -3.0, 3.8, 6.0, -10.0])
def test_angle_does_not_depend_on_speed(both, speed_m_s):
    """Uncorrected, 3 m/s would turn it by 5°. Speeds alias beyond 3.9 m/s."""
    frame = Frame(0, 0.0, samples_of(both, [(500, 9.31, 25.0, speed_m_s)]))
    found = Inspector(both, 1e-7, CfarKind.OS).detect(frame)[0]
    assert (found.range_m, found.azimuth_deg) == (pytest.approx(9.31, abs=0.1), pytest.approx(25.0, abs=0.3))


def test_aiming_finds_the_reflector_with_the_whole_array(site, both):
    aimer = Aimer(site.radars[1], both, None)
    aimer.add(samples_of(both, SCENE))
    bearing = aimer.read()
    assert (bearing.state, bearing.azimuth_deg) == ("aimed", pytest.approx(-13.6, abs=0.3))


@pytest.mark.parametrize(
    ("echoes", "gains", "spoil", "passed"),
    [
        (SCENE, 1, np.copy, True),
        (SCENE, 1, swapped, False),
        (SCENE, np.repeat([1, 0.1], 4), np.copy, False),
        (SCENE[:1], 1, np.copy, None),
    ],
)
def test_doctor_checks_the_pair(site, both, echoes, gains, spoil, passed):
    frames = [Frame(n, n / 10, spoil(samples_of(both, echoes, gains, n))) for n in range(4)]
    findings = {each.check: each.passed for each in judge_frames("east", site.radars[1], both, frames)}
    assert (findings["transmitters"], findings["receivers"]) == (passed, True)


def test_stored_recording_of_two_transmitters_still_opens():
    stream = lxradar.read_stream(STORED)
    assert (stream.samples.shape, stream.format.tx_spacing_m) == ((2, 4, 128, 8, 1), 0.018654)
    assert check_pair(stream.format, stream[0].samples).order is Order.RIGHT
    assert lxradar.range_doppler(stream).values.shape == (8, 4, 64)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"core:extensions": [{"name": "fmcw", "version": "1.0.0"}]}, None),
        ({"fmcw:transmitters": 1}, "add fmcw:transmitters"),
        ({"fmcw:transmitters": 3}, "fmcw:transmitters"),
        ({"fmcw:tx_spacing_m": None}, "lacks fmcw:tx_spacing_m"),
        ({"fmcw:tx_spacing_m": 0.02}, "tx_spacing_m is 0.02, but the site file has 0.018654"),
        ({"fmcw:transmitters": 1, "core:num_channels": 4}, "transmitters is 1, but the site file has 2"),
        ({"core:num_channels": 7}, "no multiple"),
    ],
)
def test_recording_is_checked_against_itself_and_the_site(site, both, tmp_path, keys, words):
    for radar in site.radars:
        frame_format, path = live_format(site, radar), tmp_path / f"{radar.id}.sigmf-meta"
        frame = Frame(0, 0.0, np.zeros(frame_format.shape, np.int16))
        write_stream(path, frame_format, [frame], datetime(2026, 1, 15, tzinfo=UTC))
        document = json.loads(path.read_text())
        assert document["global"]["core:extensions"][0]["version"] == f"1.{radar.transmitters - 1}.0"
    document["global"].update(keys)
    path.write_text(json.dumps(document))
    if words is None:
        assert open_recording(tmp_path, site)["east"].format == both
    else:
        with pytest.raises(InputError, match=words):
            open_recording(tmp_path, site)


@pytest.mark.parametrize("change", [{"transmitters": 3}, {"tx_spacing_m": None}], ids=str)
def test_library_refuses_an_impossible_format(both, change):
    with pytest.raises(InputError, match=f"format: .*{next(iter(change))}"):
        lxradar.Stream(amend(both, **change), np.zeros((1, *both.shape)))


def test_recorder_keeps_all_channels(site, both, tmp_path):
    store, samples = FrameStore(tmp_path, site, 10**8), samples_of(both, SCENE)
    store.begin(1, 100.0)
    store.keep(1, RawFrame(0, 100.1, samples.tobytes(), 0))
    store.end(Outcome.OCCUPIED, 101.0)
    store.close()
    stream = open_stream(next(tmp_path.glob("*/during/east.sigmf-meta")))
    assert (stream.format, np.array_equal(next(iter(stream)).samples, samples)) == (both, True)


@pytest.mark.parametrize(("left_first", "declared"), [(False, False), (True, True), (True, False)])
def test_import_starts_with_the_right_transmitter_or_warns(cli, both, tmp_path, left_first, declared):
    samples = samples_of(both, SCENE)
    chirps = samples.reshape(8, 256, 2, 4).swapaxes(1, 2).reshape(16, 256, 4)
    np.save(tmp_path / "a.npy", chirps[1:-1] if left_first else chirps[:-2])
    (tmp_path / "layout.toml").write_text(
        'format = 1\naxes = ["chirp", "transmitter", "sample", "receiver"]\nreceivers = 4\nrx_spacing_m = 0.006217\n'
        f"transmitters = 2\ntx_spacing_m = 0.018654\nleft_transmitter_first = {str(declared).lower()}\n"
        "[waveform]\nstart_hz = 24e9\nbandwidth_hz = 250e6\nsweep_s = 256e-6\nsamples_per_chirp = 256\n"
        f"chirps_per_frame = {7 - declared}\nchirp_interval_s = 800e-6\nframe_interval_s = 0.1\nadc_bits = 16\n"
    )
    meta = tmp_path / "a.sigmf-meta"
    status, _, errors = cli("import", tmp_path / "a.npy", "--layout", tmp_path / "layout.toml", "-o", meta)
    assert status == 0
    if left_first == declared:
        assert (errors, np.array_equal(next(iter(open_stream(meta))).samples, samples[declared:7])) == (
            "",
            True,
        )
    else:
        assert "set left_transmitter_first = true and chirps_per_frame = 6" in errors
