from datetime import UTC, datetime

import numpy as np
import pytest
from msgspec.structs import replace

from crossing.recording.sigmf import live_format, open_stream, write_stream
from planning.commissioning_report import concerns, report_html
from radar_node.commissioning.figures import measure
from sim.physics.synthesis import record
from sim.scenes.scene import Fault, Scene


@pytest.fixture
def measured(site, installation, baseline, tmp_path):
    def run(radar, name, *faults):
        scene = Scene(format=1, name="Empty", duration_s=0.1, faults=faults)
        frames, path = record(site, installation, scene)[radar.id], tmp_path / f"{radar.id}.sigmf-meta"
        write_stream(path, live_format(site, radar), frames, datetime(2026, 1, 1, tzinfo=UTC))
        return measure(site, radar, baseline, [(name, open_stream(path))] * 6)

    return run


def test_figures_are_those_of_the_simulated_radar(site, measured):
    figures = measured(site.radars[0], "empty")
    assert figures.reflector_m == pytest.approx(14.93, abs=0.1)
    assert figures.sensitivity_db == pytest.approx(40, abs=3.5)  # the road's lobes move the reflector
    assert np.median(figures.borne_db) == 18


def test_noise_that_a_recording_has_already_is_not_borne_again(site, measured):
    figures = measured(site.radars[0], "noisy", Fault(kind="jamming", noise_db=18.0))
    assert np.median(figures.borne_db) <= 12


def test_report_warns_of_a_wrong_survey_and_keeps_text_as_text(site, measured):
    west, east = site.radars
    west = replace(west, reference=replace(west.reference, position_m=(11.9, 4.65)))
    radars = [measured(west, "<img src=x>"), measured(east, "empty")]
    notes = list(concerns(site, radars))
    page = report_html(replace(site, name="<script>"), radars, "0" * 64, notes)
    assert [note[:40] for note in notes if "survey" in note] == ['radar "west": its reflector measures -0.']
    assert "span less than 4 hours" in page
    assert "<script>" not in page
    assert page.count("<img") == 3
