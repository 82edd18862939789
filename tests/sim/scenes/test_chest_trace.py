import math

import numpy as np
import pytest

from crossing.errors import InputError
from sim.physics.installation import install
from sim.physics.synthesis import RadarSimulator
from sim.scenes.chest_trace import load_chest_trace, load_chest_traces
from sim.scenes.random_scenes import Overrides, draw_scene
from sim.scenes.scene import load_scene

ROWS = ((0.0, 0.001), (1.0, -0.0015), (2.0, 0.0))


@pytest.mark.parametrize(
    "text",
    [
        "time_s,displacement_m\n0,0.001\n1, -0.0015\n2,0\n",
        "\ufeffA chest\r\n\r\nZeit (s);Weg (m)\r\n10;0,001\r\n11;-0,0015\r\n12;0\r\n;\r\n",
        "# numpy.savetxt\n0.0e+00 1e-3\n1.0e+00  -1.5e-3\n2.0e+00 0\n",
    ],
)
def test_a_trace_is_read_as_spreadsheets_and_scripts_save_it(tmp_path, text):
    (tmp_path / "chest.csv").write_text(text, encoding="utf-8")
    (trace,) = load_chest_traces([tmp_path])
    assert (trace.rows, trace.swing_m) == (ROWS, 0.0025)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "less than 2 s"),
        ("0,0\n1,nan\n2,0", "line 2: '1,nan' is not two numbers"),
        ("0,0,001\n1,0,002", "line 1: .* not two numbers"),
        ("t,x\nn/a,0\n1,0\n3,0", "line 2: 'n/a' is no number"),
        ("0,0\n0,0\n2,0", "line 2: time 0 follows 0"),
        ("0,0\n50,0\n100,0", "give seconds"),
        ("0,0\n1,3\n2,0", "not millimetres"),
        ("t_s,x_mm\n0,0\n1,0.05\n2,0", "the heading says mm"),
    ],
)
def test_a_wrong_trace_is_refused_with_file_and_cause(tmp_path, text, message):
    (tmp_path / "chest.csv").write_text(text)
    with pytest.raises(InputError, match=rf"chest\.csv: .*{message}"):
        load_chest_trace(tmp_path / "chest.csv")


def test_a_campaign_keeps_a_traces_size_for_adults_and_scales_it_for_children(site, tmp_path):
    times_s = np.arange(0.0, 30.0, 0.1)
    np.savetxt(tmp_path / "chest.csv", np.stack((times_s, 0.003 * np.sin(2 * times_s)), axis=1))
    overrides = Overrides(chest_traces=load_chest_traces([tmp_path]))
    adult, child = (draw_scene(kind, site, 3, 7.0, overrides) for kind in ("adult_lying", "child_lying"))
    assert child.chest_swing_m <= 0.0025 < adult.chest_swing_m == pytest.approx(0.006, rel=0.01)
    for draw in (adult, child):
        length_s, swing_m = np.ptp(draw.scene.objects[0].breathing.trace, axis=0)
        assert length_s >= 7.0
        assert swing_m == pytest.approx(draw.chest_swing_m, rel=0.01)


def measured_chest(path):
    """Time and displacement, by the phase at the range where a 60.5 GHz pulse radar's echo changes most."""
    with np.load(path) as capture:
        echo, times_s = (capture["iq"] @ [1, 1j]).mean(axis=1), capture["t"]
    # The sitter settles at first and stirs at the end, which would be easier to see than any breath.
    quiet = (times_s > times_s[0] + 5.0) & (times_s < times_s[-1] - 2.0)
    times_s, phase = times_s[quiet], np.unwrap(np.angle(echo[quiet, echo.var(axis=0).argmax()]))
    return times_s - times_s[0], (phase - phase.mean()) * 299_792_458.0 / 60.5e9 / (4 * math.pi)


@pytest.mark.parametrize("name", ["breathing-sitting", "breathing-sitting-2"])
def test_a_real_chest_drives_the_phase_of_a_simulated_echo(site, shared, tmp_path, name):
    times_s, outward_m = measured_chest(shared / f"recordings/acconeer-60ghz-seated/{name}.npz")
    np.savetxt(tmp_path / "chest.csv", np.stack((times_s, outward_m), axis=1), delimiter=",")
    assert 0.001 < load_chest_trace(tmp_path / "chest.csv").swing_m < 0.0045
    radar = site.radars[0]
    (tmp_path / "scene.toml").write_text(
        f'format = 1\nname = "test"\nduration_s = 20\n[[object]]\nposition_m = {list(radar.plan(6.0, 0.0))}\n'
        'rcs_m2 = 100\nbreathing = { trace_file = "chest.csv" }'
    )
    simulator = RadarSimulator(site, radar, install(site, 0), load_scene(tmp_path / "scene.toml", site))
    chirps = np.array([frame.samples[0, :, 0] @ [1, 1j] for frame in simulator.frames()])
    echo = np.fft.fft(chirps)[:, round(6.0 / site.waveform.range_bin_m)]
    found_m = -np.unwrap(np.angle(echo)) * site.waveform.wavelength_m / (4 * math.pi)
    assert (found_m - np.interp(0.1 * np.arange(200), times_s, outward_m)).std() < 1e-4
