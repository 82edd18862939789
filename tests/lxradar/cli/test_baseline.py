import json
import shutil
import time
from contextlib import suppress
from pathlib import Path

import pytest

from cabinet.baseline_changes import LOG_NAME, read_changes
from cabinet.baseline_copies import file_in_force, keep_copy
from cabinet.recorder.events import BEGUN, Entry, Kind
from cabinet.recorder.external_events import BaselineChanges
from cabinet.recorder.frame_store import FrameStore
from cabinet.recorder.log_writer import LogWriter
from cabinet.state.closure import Closure, Outcome
from cabinet.supervisor.process import supervise
from crossing.errors import InputError
from crossing.link.tap import RawFrame
from crossing.site import load_site
from radar_node.baseline import file
from sim.physics.synthesis import record
from sim.scenes.scene import Scene

STORED = Path(__file__).parents[2] / "stored"
CONFIRMED = ("--yes", "--reason", "wet\nroad \x1b[2J ü")
STATE, BASELINE = Path("site.state"), Path("site.baseline")


@pytest.fixture
def extended(tmp_path, monkeypatch):
    """A site whose baseline has one extension."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(STORED / "format-2" / "site.baseline", BASELINE)
    return load_site(Path(shutil.copy(STORED / "format-1" / "site.toml", "site.toml")))


@pytest.fixture
def recorded(tmp_path, monkeypatch, configs, site, installation, baseline):
    """A site whose recorder has kept closure 1."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(configs / "two-radars.toml", "site.toml")
    file.save_baseline(BASELINE, baseline)
    STATE.mkdir()
    writer, start_s = LogWriter(STATE / "events.sqlite", site, baseline.digest), time.monotonic()
    store = FrameStore(STATE / "recordings", site, 10**8)
    store.begin(1, start_s)
    scene = Scene(format=1, name="Empty", duration_s=3.1, seed=100)
    for index, frames in enumerate(record(site, installation, scene).values()):
        for f in frames:
            store.keep(index, RawFrame(f.number, start_s + f.time_s, f.samples.tobytes(), f.number))
    store.end(Outcome.PERMITTED, start_s + 3.1)
    writer.add([Entry(start_s, Kind.CLOSURE, "cabinet", BEGUN, "", closure=1)])
    writer.add(
        [Entry(start_s, Kind.CLOSURE, "cabinet", Outcome.PERMITTED, "", closure=1, data=Closure(True))]
    )
    writer.add(store.close())
    writer.close()


def test_kept_closure_is_previewed_learnt_logged_and_taken_out_again(cli, recorded, site, baseline):
    (folder,) = (STATE / "recordings").iterdir()
    status, output, errors = cli("baseline", "extend", "site.toml", folder)
    assert status == 0, errors
    assert all(words in output for words in ("s before, clear at", "surface margin", "Nothing is written"))
    assert (file.load_baseline(BASELINE, site).digest, read_changes(STATE)) == (baseline.digest, [])

    status, output, _ = cli("baseline", "extend", "site.toml", 1, *CONFIRMED, "--json")
    comparison, result = map(json.loads, output.splitlines())
    learnt = file.load_baseline(BASELINE, site)
    assert (comparison["after"]["decision"], result["change"]["after"]) == ("clear", learnt.digest)
    assert [(e.source, e.reason, e.extended) for e in learnt.history] == [
        ("closure 1", CONFIRMED[2], baseline.digest)
    ]
    assert r"wet\nroad \x1b[2J ü" in cli("baseline", "show", "site.toml")[1]
    assert cli("incident", "site.toml", 1)[0] == 0
    assert file.load_baseline(Path("incident-1/site.baseline"), site).digest == baseline.digest

    assert cli("baseline", "revert", "site.toml", *CONFIRMED)[0] == 0
    assert file.load_baseline(BASELINE, site).digest == baseline.digest
    for expected in (["extended", "reverted"], []):
        writer = LogWriter(STATE / "events.sqlite", site, baseline.digest)
        writer.add(entries := list(BaselineChanges(STATE / LOG_NAME, writer.log).news(0.0)))
        writer.close()
        assert [entry.state for entry in entries] == expected

    (folder / "during" / "east.sigmf-data").write_bytes(b"")
    assert "is not as it was recorded" in cli("baseline", "extend", "site.toml", 1)[2]
    assert "holds no closure 2" in cli("baseline", "extend", "site.toml", 2)[2]


def test_node_that_restarts_is_given_the_baseline_of_its_cabinet(cli, extended):
    digest, launches = file.load_baseline(BASELINE, extended).digest, []
    assert file_in_force(BASELINE, STATE, digest) == BASELINE

    def launcher(program, assignment):
        launches.append(Path(assignment.baseline_path))
        raise InterruptedError

    with supervise(extended, BASELINE, digest, STATE, launcher=launcher) as supervisor:
        assert cli("baseline", "revert", "site.toml", *CONFIRMED)[0] == 0
        with suppress(InterruptedError):
            supervisor.poll()
    assert file.load_baseline(launches[0], extended).digest == digest
    with pytest.raises(InputError, match="is no longer the baseline"):
        keep_copy(BASELINE, Path("other"), digest)


def test_nothing_changes_unless_it_can_be_logged(cli, extended):
    before = BASELINE.read_bytes()
    (STATE / LOG_NAME).mkdir(parents=True)
    assert "until it can be logged" in cli("baseline", "revert", "site.toml", *CONFIRMED)[2]
    assert BASELINE.read_bytes() == before


def test_change_that_cannot_be_written_is_logged_as_failed(cli, extended, monkeypatch):
    def refuse(*_):
        raise InputError("the disk is full")

    monkeypatch.setattr(file, "save_baseline", refuse)
    assert cli("baseline", "revert", "site.toml", *CONFIRMED)[0] == 2
    assert [change.act for change in read_changes(STATE)] == ["reverted", "failed"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("revert", "--yes"), "--reason: is missing"),
        (("revert", "--to", "zz"), "does not name one earlier baseline"),
        (("revert", "--baseline", STORED / "format-1" / "site.baseline"), "nothing to go back to"),
        (("extend", "nowhere"), "neither a closure's number nor a folder"),
        (("extend", "kept/after"), "with the barriers up"),
        (("extend", "7"), "nothing has been recorded here"),
    ],
)
def test_bad_input_is_explained(cli, extended, arguments, words):
    status, _, errors = cli("baseline", arguments[0], "site.toml", *arguments[1:])
    assert (status, words in errors, STATE.exists()) == (2, True, False)
