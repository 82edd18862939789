"""What `import lxradar` promises, and the examples that show it."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lxradar

PROMISED = """
    Baseline CellState Decision Detector Frame FrameFormat InputError Obstacle Outcome RangeDopplerMap Reason Site
    Stream Verdict Waveform commission example_path load_baseline load_site range_doppler read_recording read_stream
    replay save_baseline simulate write_recording write_stream
"""


def test_the_public_names_are_those_promised_and_documented(configs):
    page = (configs.parent / "docs" / "reference" / "library.md").read_text(encoding="utf-8")
    assert lxradar.__all__ == dir(lxradar) == PROMISED.split()
    for name in lxradar.__all__:
        assert getattr(lxradar, name).__name__ == name
        assert re.search(rf"`{name}\b", page), name
    assert not hasattr(lxradar, "Spectra")


def test_type_checkers_see_what_is_loaded():
    tree = ast.parse(Path(lxradar.__file__).read_text(encoding="utf-8"))
    imports = next(node for node in tree.body if isinstance(node, ast.If)).body
    assert {node.module: tuple(alias.name for alias in node.names) for node in imports} == lxradar._HOMES


@pytest.mark.parametrize(
    "arguments",
    [
        ("-c", "import lxradar; lxradar.load_site(lxradar.example_path('two-radars.toml'))"),
        ("-m", "lxradar", "--help"),
        ("-c", "import voter.process, voter.assembly, voter.channel_a, voter.channel_b"),
    ],
    ids=["library", "help", "voter"],
)
def test_no_numerical_library_is_loaded_before_it_is_needed(arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "crossing.site" in loaded
    assert not re.search(r"\| +(numpy|numba|scipy)\b", loaded)


def run_examples(page, folder):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    command = [sys.executable, "-c", "\n".join(blocks)]
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout


def test_readme_example_goes_from_a_recording_to_a_plot(configs, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    run_examples(configs.parent / "README.md", tmp_path)
    assert (tmp_path / "car.png").read_bytes().startswith(b"\x89PNG")


def test_reference_examples_run(configs, tmp_path):
    output = run_examples(configs.parent / "docs" / "reference" / "library.md", tmp_path)
    assert output.startswith("occupied")
