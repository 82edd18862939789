"""What every front end must do. A new make needs an emulator in hil/emulators/makes.py and a row in `MAKES`."""

import random
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pytest
from msgspec.structs import replace

from crossing.errors import InputError
from crossing.recording.sigmf import live_format
from crossing.serial_line import DeviceError
from crossing.site import load_site
from hil.emulators.device import FaultInjectedDevice, SimulatedLine
from hil.emulators.line_noise import mutate
from hil.emulators.makes import RADARS
from hil.emulators.pseudo_terminal import PseudoTerminal
from hil.emulators.usb_back_end import pipe_over
from radar_node.drivers.entry_points import plug_in_names
from radar_node.front_end import FRONT_ENDS, driver_named, front_end_for

MAKES = {"position2go": lambda line: line, "tinyrad": pipe_over}
"""From a simulated line to what the driver takes in place of its port."""
INTERVAL_S = 0.1


@dataclass
class Rig:
    make: str
    variant: int
    transmitters: int
    site: object

    def __post_init__(self):
        self.radar = next(radar for radar in self.site.radars if radar.driver == self.make)
        if self.transmitters > 1:
            waveform = replace(self.radar.waveform, chirps_per_frame=8, chirp_interval_s=800e-6)
            self.radar = replace(self.radar, waveform=waveform, transmitters=2, tx_spacing_m=0.018654)
        self.format = live_format(self.site, self.radar)
        limit = self.format.waveform.full_scale
        self.samples = np.random.default_rng(1).integers(-limit, limit, self.format.shape, np.int16)
        if self.transmitters > 1:
            # Standing echoes at every range and from every direction, on which the coinciding channels agree.
            self.samples[:] = self.samples[0]
            self.samples[:, :, 4] = self.samples[:, :, 3]
        self.echoes = lambda time_s: self.samples
        self.line = SimulatedLine(FaultInjectedDevice(self.power_up()))
        self.driver = self.new_driver()

    def power_up(self):
        return RADARS[self.make](self.format.waveform, lambda time_s: self.echoes(time_s), self.variant)

    def new_driver(self):
        return driver_named(self.make)(self.format, MAKES[self.make](self.line))

    def is_the_echo(self, frame):
        """The first sample of a chirp has no weight in the range window, so a make may use it otherwise."""
        samples = frame.samples
        return samples.dtype == np.int16 and np.array_equal(samples[:, 1:], self.samples[:, 1:])

    def recover(self, error):
        self.driver.close()
        self.line.sleep(error.quiet_s)
        self.driver.open()
        return self.driver.read()


@pytest.fixture(scope="module")
def mixed(configs):
    return load_site(configs / "mixed.toml")


@pytest.fixture(
    params=[*((make, variant, 1) for make in MAKES for variant in (0, 1)), ("tinyrad", 1, 2)], ids=str
)
def rig(request, mixed):
    return Rig(*request.param, mixed)


def test_every_registered_make_is_under_this_contract():
    assert plug_in_names(FRONT_ENDS) == sorted(MAKES) == sorted(RADARS)


def test_delivers_the_echo_rail_to_rail_once_each_interval(rig):
    rig.line.sleep(1.0)
    rig.driver.open()
    frames = [rig.driver.read() for _ in range(5)]
    assert all(map(rig.is_the_echo, frames))
    assert np.diff([frame.number for frame in frames]).tolist() == [1] * 4
    assert np.diff([frame.time_s for frame in frames]) == pytest.approx(INTERVAL_S)
    assert "firmware" in rig.driver.identity


@pytest.mark.parametrize("late_s", [0.0, 0.11, 0.16, 0.175, 0.191, 0.196, 0.199, 0.21, 0.296, 0.45, 2.03])
def test_late_reader_gets_no_old_or_torn_frame_and_its_losses_are_counted(rig, late_s):
    taken_s = []

    def echoes(time_s):
        taken_s.append(time_s)
        return np.full_like(rig.samples, len(taken_s))

    rig.driver.open()
    rig.echoes = echoes
    first = rig.driver.read()
    rig.line.sleep(late_s)
    asked_s, second = rig.line.now_s(), rig.driver.read()
    [before], [after] = np.unique(first.samples), np.unique(second.samples)
    assert taken_s[after - 1] >= asked_s - INTERVAL_S
    assert second.number - first.number == round((taken_s[after - 1] - taken_s[before - 1]) / INTERVAL_S)


@pytest.mark.parametrize(
    "change",
    [lambda data: b"", lambda data: data[:100] + data[104:], lambda data: data[:100] + b"ZZZZ" + data[100:]],
    ids=["silence", "lost bytes", "extra bytes"],
)
def test_bad_reply_fails_within_a_deadline_and_reopening_recovers(rig, change):
    rig.driver.open()
    before = rig.driver.read()
    rig.line.device.change = change
    with pytest.raises(DeviceError) as failure:
        rig.driver.read()
    assert rig.line.now_s() - before.time_s <= 1.11
    rig.line.device.change = bytes
    after = rig.recover(failure.value)
    assert rig.is_the_echo(after)
    assert after.number > before.number + 1


def test_radar_that_restarts_is_noticed_and_set_up_again(rig):
    rig.driver.open()
    rig.line.device.device = rig.power_up()
    with pytest.raises(DeviceError) as failure:
        rig.driver.read()
    assert rig.is_the_echo(rig.recover(failure.value))


def test_opens_over_a_fetch_that_a_killed_node_left_waiting(rig):
    rig.driver.open()
    rig.line.write(rig.line.written[-1])
    successor = rig.new_driver()
    successor.open()
    assert rig.is_the_echo(successor.read())


def test_noise_gives_a_well_formed_frame_or_a_device_error_in_time(rig):
    errors = 0
    for seed in range(30):
        chance, began_s, number = random.Random(seed), rig.line.now_s(), -1
        rig.line.device = FaultInjectedDevice(rig.power_up())
        rig.line.device.change = lambda data, c=chance: mutate(data, c) if c.random() < 0.05 else data
        try:
            rig.driver.open()
            for _ in range(4):
                frame = rig.driver.read()
                assert (frame.samples.shape, frame.number > number) == (rig.format.shape, True)
                number = frame.number
        except DeviceError:
            errors += 1
        rig.driver.close()
        assert rig.line.now_s() - began_s < 6
    assert 0 < errors < 30


def test_closing_never_raises(rig):
    rig.driver.close()
    rig.driver.open()
    rig.line.plugged = False
    rig.driver.close()
    rig.driver.close()
    with pytest.raises(DeviceError):
        rig.driver.open()


@pytest.mark.parametrize("start_hz", [23.99e9, 24.1e9])
def test_sweep_that_leaves_the_band_is_refused_by_the_driver_itself(rig, start_hz):
    waveform = replace(rig.format.waveform, start_hz=start_hz)
    radar = replace(rig.radar, waveform=waveform)
    with pytest.raises(InputError, match="leaves the band"):
        front_end_for(rig.site, radar)
    with pytest.raises(InputError, match="sweeps only from"):
        driver_named(rig.make).on_port(live_format(rig.site, radar), "nowhere")


@pytest.mark.live
@pytest.mark.parametrize("make", MAKES)
def test_finds_its_radar_again_after_a_replug_and_keeps_others_off_it(mixed, make, tmp_path):
    rig = Rig(make, 0, 1, mixed)
    radar = replace(rig.radar, port=str(tmp_path / "radar"), mirrored=True)
    driver = front_end_for(mixed, radar)
    for _ in range(2):
        with pytest.raises(DeviceError, match="No such file"):
            driver.open()
        terminal = PseudoTerminal(rig.power_up(), tmp_path / "radar")
        terminal.plug()
        try:
            driver.open()
            assert np.array_equal(driver.read().samples[:, 1:, ::-1], rig.samples[:, 1:])
            with closing(front_end_for(mixed, radar)) as other, pytest.raises(DeviceError, match="another"):
                other.open()
        finally:
            terminal.unplug()
        with pytest.raises(DeviceError, match="unplugged"):
            driver.read()
        driver.close()
