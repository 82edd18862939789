"""What is peculiar to the TinyRad. Reference bytes and words are the vendor's, or follow from its formulas."""

import base64
import struct
from pathlib import Path

import libusb_package
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from crossing.errors import InputError
from crossing.recording.sigmf import live_format
from crossing.serial_line import DeviceError
from crossing.site import load_site
from hil.emulators.device import SimulatedLine
from hil.emulators.tinyrad import TinyRadEmulator
from hil.emulators.tinyrad_firmware import Chips, Firmware
from hil.emulators.usb_back_end import EmulatedBackEnd, UsbCable, pipe_over
from radar_node.drivers.tinyrad.driver import TinyRad
from radar_node.drivers.tinyrad.settings import Ramp
from radar_node.drivers.usb_pipe import find_on_bus, find_on_port
from radar_node.dsp.spectra import Spectra
from radar_node.front_end import front_end_for

SAMPLES = np.random.default_rng(1).integers(-9000, 9000, (16, 256, 4, 1), np.int16)


@pytest.fixture(scope="module")
def mixed(configs):
    return load_site(configs / "mixed.toml")


@pytest.fixture
def rig(mixed):
    def build(identity=(0x064B, 0x7823), **firmware):
        frame_format = live_format(mixed, mixed.radars[1])
        emulator = TinyRadEmulator(frame_format.waveform, lambda time_s: SAMPLES, Firmware(**firmware))
        line = SimulatedLine(UsbCable(emulator))
        return TinyRad(frame_format, pipe_over(line, identity)), line, emulator

    return build


def request(code, *arguments, size=2048):
    words = (code | (1 + len(arguments)) << 16, *arguments)
    return struct.pack(f"<H{len(words)}I", 4 * len(words), *words).ljust(size, b"\0")


def test_sends_the_documented_bytes_in_the_documented_order(rig):
    driver, line, emulator = rig()
    driver.open()
    sent = [base64.b64decode(row[1:]) for row in line.written if row.startswith(b":")]

    def spi(chip, text):
        return request(0x9017, 7, 1, chip, *(int(word, 16) for word in text.split()))

    assert sent[:12] == [
        bytes.fromhex("08 00 0E 90 02 00 00 00 00 00") + bytes(2038),
        request(0x9031, 1, 0),
        spi(0, "00000003 00020006 20001499 40001499 60001499 80001499 A0000019 80007CA0"),
        spi(
            1,
            "03000007 1FFFFFEA 2A20B929 40003E88 809FE520 011F4827 00000006 01E28005 00200004 01890803 "
            "00020642 FFF5EC81 809FE700",
        ),
        spi(1, "809FE560 809FED60"),
        spi(1, "809FE5A0 809FF5A0"),
        spi(1, "2800B929 809F2560"),
        request(0x9031, 1, 12, 3, 5, 76, 100),
        spi(
            2,
            "00100007 00000806 0080040E 0028A005 00C027B5 00980104 00980144 00020843 04408192 00000001 803C0000",
        ),
        request(0x9031, 1, 2, 1, 250, 16, 2),
        request(0x9031, 1, 3, 1),
        request(0x9031, 1, 1, 40_000, 256),
    ]
    assert set(sent[12:]) == {request(0x9032, 1, 1, 16_384, 0)}
    driver.close()
    assert (emulator.queue, emulator.chips.antennas, emulator.refused) == (None, 0, 0)


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ((24.0e9, 250e6, 128), "00000406 0030A005 00C813DD 00000001 803C0000"),
        ((24.025e9, 200e6, 256), "00000806 00288005 00C01FC5 00000001 803C1000"),
    ],
)
def test_sweep_words_are_the_vendors(sweep, words):
    found = Ramp.nearest(*sweep).words
    assert " ".join(f"{found[index]:08X}" for index in (1, 3, 4, 9, 10)) == words


@given(width_khz=st.integers(100_000, 250_000), length_us=st.integers(64, 2048))
def test_programmed_sweep_never_leaves_the_band(width_khz, length_us):
    chips, start_hz = Chips(), 24.25e9 - 1e3 * width_khz
    for word in Ramp.nearest(start_hz, 1e3 * width_khz, length_us).words:
        chips.write(2, word)
    found_hz, width_hz, _ = chips.sweep
    assert 24e9 <= found_hz < found_hz + width_hz <= 24.25e9
    assert (found_hz, width_hz) == (pytest.approx(start_hz, abs=6), pytest.approx(1e3 * width_khz, rel=1e-3))


def test_counter_leaves_no_trace_in_the_spectrum(rig, mixed):
    driver, _, _ = rig(first_count=30_000)
    driver.open()
    found, wanted = (Spectra(live_format(mixed, mixed.radars[1])) for _ in range(2))
    found.update(driver.read().samples)
    wanted.update(SAMPLES)
    assert np.array_equal(found.cube, wanted.cube)


@pytest.mark.parametrize(
    "firmware",
    [
        {"first_count": 65_525, "counts_per_frame": 1},
        {"first_count": 30_000, "counter_span": 1 << 15},
        {"counts_per_frame": 16, "first_count": 65_400},
        {"timer_error": 0.003},
        {"timer_error": -0.003},
    ],
    ids=str,
)
def test_numbers_run_on_whatever_the_counter_counts(rig, firmware):
    driver, _, _ = rig(**firmware)
    driver.open()
    assert set(np.diff([driver.read().number for _ in range(60)])) == {1}


@pytest.mark.parametrize(
    ("firmware", "words"),
    [
        ({"identity": (0x064B, 0x1234)}, "is a 064b:1234, not a 064b:7823"),
        ({"version": (2, 2, 9)}, "firmware 2.2.9; load 2.3.0"),
        ({"clock_locks": False}, "does not lock"),
        ({"fetch_waits": False}, "one frame in each"),
        ({"counts_per_frame": 0}, "one frame in each"),
        ({"timer_error": 1.0}, "one frame in each"),
        ({"timer_error": 0.1}, "do not come at the interval"),
        ({"counter_span": 16, "counts_per_frame": 1}, "counter has jumped"),
    ],
    ids=str,
)
def test_radar_that_breaks_an_assumption_is_refused(rig, firmware, words):
    driver, _, _ = rig(**firmware)

    def stream():
        driver.open()
        for _ in range(20):
            driver.read()

    with pytest.raises(DeviceError, match=words):
        stream()


@pytest.mark.parametrize(
    ("waveform", "radar", "words"),
    [
        ({"sweep_s": 300e-6}, {}, "sweep_s = 256e-6"),
        ({"samples_per_chirp": 32}, {}, "64 to 4096"),
        ({"chirp_interval_s": 278e-6}, {}, "more than 22 µs"),
        ({"chirp_interval_s": 400.001e-6}, {}, "round chirp_interval_s"),
        ({"frame_interval_s": 0.1001}, {}, "frame_interval_s = 0.1$"),
        ({"frame_interval_s": 0.02}, {}, "lengthen frame_interval_s"),
        ({"chirps_per_frame": 200}, {}, "holds 192 chirps"),
        ({"bandwidth_hz": 1.004e6}, {}, "raise bandwidth_hz"),
        ({"adc_bits": 12}, {}, "adc_bits = 16"),
        ({}, {"receivers": None}, "receivers = 4"),
        ({}, {"sampling": None}, 'sampling = "real"'),
        ({}, {"rx_spacing_m": 0.007}, "rx_spacing_m"),
    ],
)
def test_what_the_radar_cannot_do_is_refused_by_name(mixed, waveform, radar, words):
    east = mixed.radars[1]
    with pytest.raises(InputError, match=f'radar "east": a TinyRad .*{words}'):
        front_end_for(mixed, replace(east, waveform=replace(east.waveform, **waveform), **radar))


STARTING = [
    request(0x9031, 1, 12, 3, 5, 76, 100),
    request(0x9031, 1, 2, 1, 250, 16, 2),
    request(0x9031, 1, 3, 1),
]


@pytest.mark.parametrize(
    ("before", "wrong"),
    [
        ([], request(0x900E, 0, size=10)),
        ([], b"\x0c" + request(0x900E, 0)[1:]),
        ([], request(0x9999, 0)),
        ([], request(0x9017, 7, 1, 0, *range(29))),
        ([], request(0x9031, 1, 2, 1, 10, 11, 2)),
        ([], request(0x9031, 1, 2, 1, 10, 1, 1)),
        (STARTING[:2], request(0x9031, 1, 1, 40_000, 256)),
        (STARTING, request(0x9031, 1, 1, 27_800, 256)),
        (STARTING, request(0x9031, 1, 1, 400_000, 3100)),
        (STARTING, request(0x9032, 1, 1, 16_384, 0)),
        ([*STARTING, request(0x9031, 1, 1, 40_000, 256)], request(0x9032, 1, 1, 100, 0)),
    ],
    ids=range(11),
)
def test_emulator_refuses_what_the_vendors_hosts_would_never_send(rig, before, wrong):
    _, _, emulator = rig()
    assert len(emulator.transfer(before, 0.0)) == len(before)
    assert (emulator.transfer([wrong], 1.0), emulator.refused) == ([], 1)


def test_real_port_is_found_by_the_bus_and_address_of_its_node(monkeypatch):
    class Bus(EmulatedBackEnd):
        def enumerate_devices(self):
            return [(1, 7), (2, 4), (2, 7)]

        def get_device_descriptor(self, dev):
            descriptor = super().get_device_descriptor(dev)
            descriptor.bus, descriptor.address = dev
            return descriptor

    monkeypatch.setattr(libusb_package, "get_libusb1_backend", lambda: Bus(None))
    device = find_on_bus(Path("/dev/bus/usb/002/007"))
    assert (device.bus, device.address, find_on_bus(Path("/dev/bus/usb/002/008"))) == (2, 7, None)


def test_port_that_is_no_usb_device_is_refused(tmp_path):
    with pytest.raises(DeviceError, match="is no USB device"):
        find_on_port(str(tmp_path))


def test_node_that_is_barely_too_slow_is_never_handed_an_old_frame(mixed):
    frame_format, taken_s = live_format(mixed, mixed.radars[1]), []
    line = SimulatedLine(
        UsbCable(TinyRadEmulator(frame_format.waveform, lambda s: taken_s.append(s) or SAMPLES))
    )
    driver, interval_s = TinyRad(frame_format, pipe_over(line)), frame_format.waveform.frame_interval_s
    driver.open()
    for _ in range(500):
        asked_s = line.now_s()
        driver.read()
        assert asked_s - taken_s[-1] <= interval_s
        line.sleep(1.003 * interval_s)
