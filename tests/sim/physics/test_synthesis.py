"""The samples against closed forms. Nothing here uses the detector."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs
from scipy import stats

from crossing.recording.sigmf import live_format, open_recording
from crossing.site import load_site
from sim.physics.echoes import Echoes
from sim.physics.installation import FLAT_IF, POSITION2GO_IF, install
from sim.physics.receiver import Receiver
from sim.physics.synthesis import RadarSimulator, record
from sim.scenes.bodies import BODIES
from sim.scenes.scene import Ageing, Fault, Scene, SceneObject, Weather
from sim.seeds import stream

C = 299_792_458.0
NOISE_POWER = 4 + 2 / 12  # 2 counts rms, and the rounding of I and Q
UNIT_COUNTS = 2 * math.sqrt(1e4 / 128) * 8**2


def scene(*objects, **keys):
    return Scene(format=1, name="test", objects=objects, **({"duration_s": 3.0} | keys))


def bare(site, if_filter=FLAT_IF, **flaws):
    """No clutter, no mirror in the road, and no flaw in the front ends but those named."""
    installation = install(site, 0, if_filter)
    count = site.radars[0].receiver_count
    perfect = {"mismatch": (1 + 0j,) * count, "image": (0j,) * count, "dc_counts": (0j,) * count}
    perfect |= {"leakage_counts": 0.0, "spur_counts": 0.0}
    front_ends = {name: replace(each, **(perfect | flaws)) for name, each in installation.front_ends.items()}
    return replace(installation, track=(), machines=(), booms=(), front_ends=front_ends, road_reflection=0.0)


def altered(site, waveform=None, **radar_keys):
    radars = tuple(structs.replace(radar, **radar_keys) for radar in site.radars)
    return structs.replace(site, radars=radars, waveform=structs.replace(site.waveform, **(waveform or {})))


def signal(site, scene, installation=None, frames=1, radar=0):
    """Axes: frame, chirp, sample, receiver."""
    simulator = RadarSimulator(site, site.radars[radar], installation or bare(site), scene)
    parts = np.array([simulator.frame(0.1 * n) for n in range(frames)], float)
    return parts[..., 0] + 1j * parts[..., 1:].sum(axis=-1)


def tone(site, signal, range_m):
    """The complex amplitude at a range, by frame, chirp and receiver."""
    count = signal.shape[2]
    window = np.hanning(count)
    steering = window * np.exp(-2j * np.pi * range_m / site.waveform.range_bin_m * np.arange(count) / count)
    return np.einsum("fcsr,s->fcr", signal, steering) / window.sum()


def point(site, range_m, azimuth_deg=0.0, **keys):
    return SceneObject(position_m=site.radars[0].plan(range_m, azimuth_deg), **keys)


def db(ratio):
    return 20 * np.log10(abs(ratio))


GONE = (Fault(kind="reflector_gone"),)


@pytest.mark.parametrize(
    ("sweep_s", "samples", "bits"), [(300e-6, 128, 12), (150e-6, 256, 16), (480e-6, 50, 14)]
)
def test_one_square_metre_at_eight_metres_has_the_snr_of_addabbo_table_2(site, sweep_s, samples, bits):
    site = altered(site, {"sweep_s": sweep_s, "samples_per_chirp": samples, "adc_bits": bits})
    noise_power = signal(site, scene(faults=GONE), frames=4).var()
    # The gain drifts by ±1 dB from one recording to the next, so the mean over recordings is taken.
    levels = [tone(site, signal(site, scene(point(site, 8.0), seed=n)), 8.0).mean() for n in range(30)]
    snr_db = db(np.array(levels)).mean() + 10 * math.log10(samples / noise_power)
    assert snr_db == pytest.approx(40 + 10 * math.log10(sweep_s / 300e-6), abs=0.4)


@pytest.mark.parametrize(
    ("range_m", "azimuth_deg", "rcs_m2", "expected_db"),
    [(4, 0, 1, 12.04), (8, 0, 10, 10), (8, 38, 1, -6), (8, -19, 1, -1.5), (8, 170, 1e4, 40 - 50)],
)
def test_level_follows_the_radar_equation_and_the_pattern(site, range_m, azimuth_deg, rcs_m2, expected_db):
    unit = tone(site, signal(site, scene(point(site, 8.0))), 8.0).mean()
    echo = tone(site, signal(site, scene(point(site, range_m, azimuth_deg, rcs_m2=rcs_m2))), range_m)
    assert db(echo[..., 0].mean() / unit) == pytest.approx(expected_db, abs=0.2)


@pytest.mark.parametrize(
    ("speed_m_s", "offset_m"), [(0.0, 0.0), (0.018, 0.0), (2.0, 0.0), (-4.0, 2.5), (0.0, -1.0)]
)
def test_samples_are_exp_j_2pi_f_path_over_c(site, speed_m_s, offset_m):
    site = altered(site, receivers=4, range_offset_m=offset_m)
    radar, waveform = site.radars[0], site.waveform
    path = ((0.0, *radar.plan(6.0, 25.0)), (1.0, *radar.plan(6.0 + speed_m_s, 25.0)))
    found = signal(site, scene(SceneObject(path=path, rcs_m2=300.0), faults=GONE))[0]

    chirp, sample, receiver = np.ogrid[:16, :128, :4]
    out_m = 6.0 + speed_m_s * ((chirp - 7.5) * waveform.chirp_interval_s + (sample - 64) * 300e-6 / 128)
    back_m = abs(out_m * cmath.rect(1, math.radians(25.0)) - 1j * receiver * radar.rx_spacing_m)
    frequency_hz = waveform.start_hz + waveform.bandwidth_hz * sample / 128
    expected = np.exp(2j * np.pi * frequency_hz * (out_m + back_m + 2 * offset_m) / C)
    assert abs(np.vdot(expected, found)) / np.linalg.norm(expected) / np.linalg.norm(found) > 0.999


def two_transmitters(site):
    return altered(site, receivers=4, transmitters=2, tx_spacing_m=3 * site.radars[0].rx_spacing_m)


def channels(site, *faults, speed_m_s=0.0, **flaws):
    """The middle chirps' echo of a point at 6 m and 20°."""
    radar = site.radars[0]
    path = ((0.0, *radar.plan(6.0, 20.0)), (1.0, *radar.plan(6.0 + speed_m_s, 20.0)))
    view = scene(SceneObject(path=path, rcs_m2=100.0), faults=(*GONE, *faults))
    installation = bare(site, **({"tx_mismatch": (1 + 0j, 1 + 0j)} | flaws))
    return tone(site, signal(site, view, installation), 6.0)[0, 7:9].mean(axis=0)


@pytest.mark.parametrize("speed_m_s", [0.0, 1.5])
def test_the_second_transmitter_extends_the_array_half_a_chirp_later(site, speed_m_s):
    site = two_transmitters(site)
    found = channels(site, speed_m_s=speed_m_s, mismatch=(1, 1j, 1, 0.9), tx_mismatch=(1, -1.1j))
    path_m = -np.array(live_format(site, site.radars[0]).channel_offsets_m) * math.sin(math.radians(20.0))
    path_m[4:] += speed_m_s * site.waveform.chirp_interval_s
    expected = np.kron((1, -1.1j), (1, 1j, 1, 0.9)) * np.exp(2j * np.pi * path_m / site.waveform.wavelength_m)
    assert found / found[0] == pytest.approx(expected, abs=0.04)


def test_faults_of_the_array_reach_the_channels_that_share_the_part(site):
    site = two_transmitters(site)
    healthy = channels(site)
    for fault, dead in (
        (Fault(kind="dead_receiver", receiver=1), [1, 5]),
        (Fault(kind="dead_transmitter", transmitter=1), [4, 5, 6, 7]),
    ):
        assert list(np.flatnonzero(abs(channels(site, fault) / healthy) < 0.01)) == dead
    swapped = channels(site, Fault(kind="swapped_transmitters"))
    assert swapped == pytest.approx(np.roll(healthy, 4), rel=0.04)


def test_an_echo_from_the_left_has_less_phase_in_receiver_1(site):
    echo = tone(site, signal(site, scene(point(site, 5.0, 30.0))), 5.0).mean(axis=(0, 1))
    assert np.angle(echo[1] / echo[0]) == pytest.approx(-math.pi / 2, abs=0.02)


def test_real_sampling_keeps_the_in_phase_part(site):
    real = altered(site, sampling="real", receivers=1)
    complex_, view = altered(site, receivers=1), scene(point(site, 5.0))
    assert np.array_equal(signal(real, view), signal(complex_, view).real)


def test_noise_is_white_gaussian_and_never_repeats(site):
    noise = signal(site, scene(faults=GONE), frames=100)
    assert noise.var() == pytest.approx(NOISE_POWER, rel=0.01)
    assert abs(noise.mean()) < 0.02
    for axis in range(4):
        assert abs(np.vdot(noise, np.roll(noise, 1, axis))) / noise.size < 0.01 * NOISE_POWER
    power = abs(np.fft.fft(noise, axis=2)).ravel() ** 2 / 128 / NOISE_POWER
    assert stats.kstest(power[::7], "expon").pvalue > 0.001
    assert (power > -math.log(1e-3)).mean() == pytest.approx(1e-3, rel=0.2)
    assert len({frame.tobytes() for frame in noise}) == 100


def test_phase_jitters_by_the_stated_amounts(site):
    echo = tone(site, signal(site, scene(point(site, 4.0, rcs_m2=100.0)), frames=200), 4.0)[..., 0]
    frames = echo.mean(axis=1)
    # Steps from frame to frame leave out the slow drift of the common phase.
    assert np.angle(frames[1:] / frames[:-1]).std() / math.sqrt(2) == pytest.approx(0.04, rel=0.15)
    assert np.angle(echo / frames[:, None]).std() == pytest.approx(0.01, rel=0.1)


def test_the_oscillator_scales_every_range_by_up_to_10_ppm(site):
    radar, one = site.radars[0], np.ones((1, 1))
    front_end, echo = install(site, 0).front_ends[radar.id], Echoes(one + 0j, 10 * one, one, one, one, one)
    receivers = [Receiver(live_format(site, radar), front_end, Ageing(), stream(seed)) for seed in range(200)]
    errors = [receiver.receive(echo, np.zeros(1)).range_m[0, 0] / 10 - 1 for receiver in receivers]
    assert (min(errors), max(errors)) == pytest.approx((-10e-6, 10e-6), rel=0.05)


def test_gain_phase_and_phase_drift_differ_between_recordings(site):
    installation = replace(bare(site), track=(replace(install(site, 0).track[0], rcs_m2=100.0),))
    clutter_m = site.radars[0].polar(installation.track[0].position_m)[0]
    reflector_m = site.radars[0].polar(site.radars[0].reference.position_m)[0]
    signals = [
        signal(site, scene(seed=seed, ageing=Ageing(mast_shift_m=0.0)), installation) for seed in range(150)
    ]
    near, far = (
        np.array([tone(site, s, r)[..., 0].mean() for s in signals]) for r in (clutter_m, reflector_m)
    )
    assert np.ptp(db(near)) == pytest.approx(2.0, abs=0.15)
    assert abs(near.mean()) < 0.25 * abs(near).mean()
    oscillator_rad = (
        4 * math.pi * (reflector_m - clutter_m) / site.waveform.wavelength_m * 10e-6 / math.sqrt(3)
    )
    spread_rad = math.sqrt(2 * 0.1**2 + 2 * 0.04**2 + oscillator_rad**2)
    assert np.angle(far / near / (far / near).mean()).std() == pytest.approx(spread_rad, rel=0.15)


def test_front_end_flaws_reach_the_samples(site):
    flaws = {"mismatch": (1, 1.1j), "image": (0.04j, 0.04j), "dc_counts": (50 - 20j, 0j)}
    flaws |= {"spur_counts": 3.0, "spur_receiver": 1, "spur_cycles_per_sample": 0.375}
    found = signal(site, scene(point(site, 6.0, rcs_m2=100.0)), bare(site, **flaws), frames=4)
    echo, mirror, dc, spur = (tone(site, found, r) for r in (6.0, -6.0, 0.0, 48 * site.waveform.range_bin_m))
    assert (echo[..., 1] / echo[..., 0]).mean() == pytest.approx(1.1j, abs=0.01)
    assert (mirror / echo.conj()).mean() == pytest.approx(0.04j, abs=0.002)
    assert dc.mean(axis=(0, 1)) == pytest.approx([50 - 20j, 0], abs=0.3)
    assert abs(spur).mean(axis=(0, 1)) == pytest.approx([0.2, 3.0], abs=0.15)
    assert abs(spur[..., 1].mean()) < 1.0


@pytest.mark.parametrize("beat_hz", [13e3, 37e3, 105e3])
def test_if_filter_shapes_echoes_as_two_first_order_sections(site, beat_hz):
    range_m = beat_hz * 300e-6 * site.waveform.range_bin_m
    view = scene(point(site, range_m, rcs_m2=range_m**4 / 100), faults=GONE)
    filtered, flat = (
        tone(site, signal(site, view, bare(site, f)), range_m).mean() for f in (POSITION2GO_IF, FLAT_IF)
    )
    gain = (1 + 13 / 105) / math.hypot(1, 13e3 / beat_hz) / math.hypot(1, beat_hz / 105e3)
    assert abs(filtered / flat) == pytest.approx(gain, rel=0.01)


@pytest.mark.parametrize(("driver", "gain"), [("position2go", 0.444), ("tinyrad", 0.707), ("other", 1.0)])
def test_each_make_has_its_own_if_band(site, driver, gain):
    if_filter = install(altered(site, driver=driver), 0).front_ends["west"].if_filter
    assert abs(if_filter.response(np.array([5.6e3]))) == pytest.approx(gain, abs=0.002)


def test_a_slow_echo_turns_from_chirp_to_chirp(site):
    path = ((0.0, *site.radars[0].plan(4.0, 0.0)), (1.0, *site.radars[0].plan(4.015, 0.0)))
    echo = tone(site, signal(site, scene(SceneObject(path=path, rcs_m2=100.0)), frames=9), 4.0)
    step_rad = 4 * math.pi * 0.015 * site.waveform.chirp_interval_s / site.waveform.wavelength_m
    assert np.angle(np.vdot(echo[:, :8], echo[:, 8:])) == pytest.approx(8 * step_rad, rel=0.1)


def test_if_filter_colours_the_noise(site):
    noise = signal(site, scene(faults=GONE), bare(site, POSITION2GO_IF), frames=30)
    power = (abs(np.fft.fft(noise, axis=2)) ** 2).mean(axis=(0, 1, 3)) / 128 - 2 / 12
    # 0.8 arises after the filter, and an unwindowed FFT leaks 0.2 more into the notch.
    assert power[[0, 11, -11]] == pytest.approx([1.0, 4.0, 4.0], rel=0.15)


def test_a_flat_if_passes_nothing_that_would_alias(site):
    beyond = point(site, site.waveform.max_range_m(real=False) + 5.0, rcs_m2=1e5)
    assert signal(site, scene(beyond, faults=GONE)).var() == pytest.approx(NOISE_POWER, rel=0.05)


def test_rain_has_the_power_of_its_volume_and_the_doppler_of_the_wind(site):
    weather = Weather(rain_mm_h=50.0, wind_m_s=2.0, wind_deg=site.radars[0].boresight_deg)
    echo = tone(site, signal(site, scene(weather=weather, faults=GONE), frames=400), 9.0)[..., 0]
    unit = abs(tone(site, signal(site, scene(point(site, 9.0), faults=GONE)), 9.0).mean())
    wavelength_m = site.waveform.wavelength_m
    reflectivity = math.pi**5 * 0.93 * 200 * 50**1.6 * 1e-18 / wavelength_m**4
    # Probert-Jones's volume, over the 1.5 bins of a Hann window.
    volume_m3 = math.pi * math.radians(76) * math.radians(19) / (8 * math.log(2)) * 81 * 1.5 * 0.75
    assert (abs(echo) ** 2).mean() / unit**2 == pytest.approx(reflectivity * volume_m3, rel=0.15)
    speed_m_s = np.angle(np.vdot(echo[:, :-1], echo[:, 1:])) * wavelength_m / (4 * math.pi * 500e-6)
    assert speed_m_s == pytest.approx(2.0 * 0.92, abs=0.2)  # 0.92 is the mean cosine over the beam


def test_loss_to_one_radar_spares_the_other(site):
    views = [scene(SceneObject(position_m=(3.5, 2.75), rcs_m2=100.0, loss_db=x)) for x in ({"east": 30}, {})]
    for index, expected_db in enumerate((0, -30)):
        range_m = site.radars[index].polar((3.5, 2.75))[0]
        lossy, plain = (tone(site, signal(site, v, radar=index), range_m)[..., 0].mean() for v in views)
        assert db(lossy / plain) == pytest.approx(expected_db, abs=0.2)


def test_an_object_echoes_only_from_appearing_until_vanishing(site):
    found = signal(site, scene(point(site, 6.0, appear_s=0.3, vanish_s=0.6)), frames=8)
    assert list(np.flatnonzero(abs(tone(site, found, 6.0)).mean(axis=(1, 2)) > 5)) == [3, 4, 5]


def test_a_frame_depends_on_its_time_and_not_on_earlier_calls(site):
    walker = SceneObject(kind="person", path=((0.0, 1.0, 1.0), (9.0, 6.0, 4.0)))
    view, installation = scene(walker, weather=Weather(rain_mm_h=5.0)), install(site, 3)
    regular, sparse = (RadarSimulator(site, site.radars[0], installation, view) for _ in range(2))
    frames = [regular.frame(0.1 * n) for n in range(50)]
    sparse.frame(0.0371)
    assert np.array_equal(sparse.frame(4.1), frames[41])
    assert sparse.frame(1e6 + 0.05).std() == pytest.approx(frames[0].std(), rel=0.3)


@pytest.mark.parametrize("kind", BODIES)
def test_an_object_on_top_of_the_radar_gives_finite_samples(site, kind):
    with np.errstate(invalid="raise", divide="raise"):
        found = signal(site, scene(SceneObject(kind=kind, position_m=site.radars[0].position_m)))
    assert 0 < abs(found.real).max() <= 2048


@pytest.mark.parametrize(
    ("keys", "expected_db"),
    [
        ({"kind": "loss", "loss_db": 20.0}, -20),
        ({"kind": "reflector_weak", "loss_db": 12.0}, -12),
        ({"kind": "gain", "gain_db": 6.0}, 6),
    ],
)
def test_a_fault_changes_its_radar_between_start_and_end_only(site, keys, expected_db):
    view = scene(faults=(Fault(radar="west", start_s=0.1, end_s=0.2, **keys),))
    range_m = site.radars[0].polar(site.radars[0].reference.position_m)[0]
    levels = tone(site, signal(site, view, frames=3), range_m)[..., 0].mean(axis=1)
    assert db(levels / levels[0]) == pytest.approx([0, expected_db, 0], abs=0.25)
    assert np.array_equal(signal(site, view, frames=3, radar=1), signal(site, scene(), frames=3, radar=1))


@pytest.mark.parametrize(
    ("fault", "turn_deg", "shift_m"),
    [
        (Fault(kind="turned", angle_deg=20.0), 20, 0),
        (Fault(kind="reflector_displaced", shift_m=(0, 3)), 0, 3),
    ],
)
def test_the_reflector_moves_with_a_turn_or_a_shift(site, fault, turn_deg, shift_m):
    x, y = site.radars[0].reference.position_m
    range_m, azimuth_deg = site.radars[0].polar((x, y + shift_m))
    echo = tone(site, signal(site, scene(faults=(fault,))), range_m).mean(axis=(0, 1))
    off_deg = azimuth_deg - turn_deg
    assert np.angle(echo[1] / echo[0]) == pytest.approx(-math.pi * math.sin(math.radians(off_deg)), abs=0.02)
    assert db(echo[0] / (UNIT_COUNTS * 10 / range_m**2)) == pytest.approx(-6 * (off_deg / 38) ** 2, abs=1.05)


def test_a_dead_receiver_has_noise_only_and_jamming_raises_it(site):
    dead = signal(site, scene(faults=(Fault(kind="dead_receiver", receiver=0),)), install(site, 0, FLAT_IF))
    assert dead[..., 0].var() == pytest.approx(NOISE_POWER, rel=0.1)
    assert dead[..., 1].var() > 1e3
    jammed = signal(site, scene(faults=(*GONE, Fault(kind="jamming", noise_db=43.0))))
    assert 10 * math.log10(jammed.var() / 4) == pytest.approx(43, abs=0.3)


def test_excess_gain_clips_at_the_rails(site):
    found = signal(site, scene(faults=(Fault(kind="gain", gain_db=40.0),)))
    assert (found.real.min(), found.real.max()) == (-2048, 2047)


def test_bursts_and_spikes_come_at_their_stated_shares(site):
    bursts = signal(site, scene(faults=(*GONE, Fault(kind="interference", share=0.1))), frames=100)[..., 0]
    hit = abs(bursts) > 100
    assert set(hit.sum(axis=2).ravel()) == {0, 6}
    assert hit.any(axis=2).mean() == pytest.approx(0.1, abs=0.025)
    assert abs(bursts[hit]).mean() == pytest.approx(900, abs=1)
    spikes = signal(site, scene(faults=(*GONE, Fault(kind="spikes", share=0.005))), frames=30)
    assert (abs(spikes.real) > 20).mean() == pytest.approx(0.005, rel=0.15)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"kind": "frozen"}, [0, 1, 2, 2, 2, 2, 2, 7]),
        ({"kind": "repeating", "frames": 3}, [0, 1, 2, 3, 4, 2, 3, 7]),
        ({"kind": "silent"}, [0, 1, 7]),
    ],
)
def test_a_stuck_radar_delivers_old_frames_or_none(site, keys, expected):
    view = scene(faults=(Fault(start_s=0.2, end_s=0.7, **keys),), duration_s=0.8)
    healthy = [frame.samples.tobytes() for frame in record(site, bare(site), scene())["west"]]
    assert [healthy.index(f.samples.tobytes()) for f in record(site, bare(site), view)["west"]] == expected


def test_lost_frames_leave_gaps_in_the_numbers(site):
    view = scene(faults=(Fault(kind="lost_frames", radar="east", share=0.7),), duration_s=30.0)
    streams = record(site, bare(site), view)
    assert len(streams["west"]) == 300
    assert len(streams["east"]) == pytest.approx(90, abs=25)
    assert all(frame.time_s == pytest.approx(0.1 * frame.number) for frame in streams["east"])


def test_levels_agree_with_the_independent_recordings(shared):
    site = load_site(shared / "scenes/site.toml")
    radar = site.radars[0]
    parts = np.array([f.samples for f in open_recording(shared / "scenes/free/empty", site)[radar.id]], float)
    theirs, ours = (
        parts[..., 0] + 1j * parts[..., 1],
        signal(site, scene(), replace(install(site, 0, FLAT_IF), road_reflection=0.0), frames=30),
    )
    for range_m, tolerance_db in ((radar.polar(radar.reference.position_m)[0], 2.0), (60.0, 0.7)):
        levels = [abs(tone(site, each, range_m)[..., 0]).mean() for each in (theirs, ours)]
        assert abs(db(levels[0] / levels[1])) < tolerance_db
