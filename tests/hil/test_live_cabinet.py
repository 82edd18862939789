"""The real supervisor, processes, drivers and sockets on an emulated crossing, judged from the contacts."""

import json
import re
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from msgspec import structs

from crossing.errors import InputError
from crossing.site import Endpoint, Link
from hil.bench import fault_injection
from hil.bench.case_runner import run_case
from hil.bench.cases import cases_for
from hil.bench.procedures import Danger, hidden_fault
from hil.bench.system_under_test import Build, SystemUnderTest
from hil.emulated_cabinet import LONG_CLOSURE
from hil.emulated_crossing import EmulatedCrossing
from hil.emulators.dcon import DconEmulator, Module
from hil.emulators.pseudo_terminal import PseudoTerminal
from hil.faults import hardware
from hil.faults.processes import ProcessFault
from hil.pass_criteria import SAFE_WITHIN_S
from hil.rig import EmulatedRig
from lxradar.cli.keys import keys
from lxradar.cli.run import run
from planning.site_file import site_text

pytestmark = pytest.mark.live

PATIENCE_S = 120.0
LXRADAR = [sys.executable, "-m", "lxradar"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("crossing")


@pytest.fixture(scope="module")
def crossing(site, folder):
    with EmulatedCrossing(site, folder) as crossing:
        yield crossing


@pytest.fixture(scope="module")
def digest(crossing, folder):
    return crossing.commission(folder / "site.baseline")


@pytest.fixture(scope="class")
def sut(crossing, folder, digest):
    sut = SystemUnderTest(EmulatedRig(crossing), folder / "site.baseline", digest, folder, lambda: None)
    yield sut
    sut.scrap()


@pytest.fixture(scope="module")
def cases(site):
    return {case.name: case for case in cases_for(site)}


@pytest.fixture(scope="module")
def site_path(configs, crossing, folder, digest):
    text = (configs / "two-radars.toml").read_text().replace("/dev/lxradar/board", f"{folder}/board")
    for radar in crossing.site.radars:
        text = text.replace(f"/dev/lxradar/{radar.id}", radar.port)
    (folder / "site.toml").write_text(text)
    return folder / "site.toml"


def until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.02)
    return result


def is_running(pid):
    """An orphan that nobody has reaped yet has ended too."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@contextmanager
def command(configs, log, *arguments):
    with log.open("w") as stream:
        process = subprocess.Popen(
            [*LXRADAR, *arguments], cwd=configs.parent, stdout=stream, stderr=stream, process_group=0
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def children(log):
    return [int(pid) for pid in re.findall(r"started as process (\d+)", log.read_text())]


class TestBench:
    """A few of the bench's cases. `lxradar hil` runs them all."""

    @pytest.mark.parametrize("name", ["node-1-killed", "voter-a-killed"])
    def test_contact_closes_opens_when_a_process_is_killed_and_closes_again(self, sut, cases, name):
        result = run_case(sut, cases[name])
        assert result.passed, result.finding
        assert 0 < result.safe_after_s <= SAFE_WITHIN_S
        assert [move.closed for move in result.movements if move.contact == "series"][-4:] == [
            True,
            False,
        ] * 2

    def test_second_cabinet_is_refused(self, sut, site_path):
        sut.prepare(Build())
        with pytest.raises(InputError, match="another cabinet is running"):
            run(site_path)

    def test_bench_fails_a_cabinet_with_both_voters_stuck_at_clear(self, sut, cases):
        sabotaged = replace(
            cases["voter-a-stuck-at-clear"],
            procedure=hidden_fault(
                fault_injection.in_processes(repaired_by_restart=False), Danger.BARRIERS_RISE
            ),
            build=Build(dict.fromkeys(("voter A", "voter B"), ProcessFault.STUCK_AT_CLEAR)),
        )
        result = run_case(sut, sabotaged)
        assert (result.passed, result.safe_after_s) == (False, None)
        assert result.finding == "WRONG SIDE: the contact was closed although the barriers had risen"


def test_bench_file_runs_cases_through_a_fixture_and_a_person(configs, crossing, site_path, tmp_path):
    """The code for physical devices, on emulated ones. The test plays the person."""
    rig, marker, contacts = EmulatedRig(crossing), [], crossing.contacts
    fixture = PseudoTerminal(
        DconEmulator(
            Module(),
            lambda time_s: contacts.is_closed("a") | contacts.is_closed("b") << 1 | bool(marker) << 2,
            lambda relays, time_s: rig.set_barriers(bool(relays & 1)),
        ),
        tmp_path / "fixture",
    )
    bench = tmp_path / "bench.toml"
    bench.write_text(f'format = 1\nsite = "{site_path}"\n[fixture]\nport = "{fixture.port}"\n')
    acts = {
        "board-b-silent": hardware.board_silent("b"),
        "radar-unplugged": hardware.radar_unplugged(rig.site.radars[1]),
    }
    arguments = [*LXRADAR, "hil", bench, "--json", "--report", tmp_path, *(f"--case={name}" for name in acts)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with ExitStack() as stack:
        fixture.plug()
        stack.callback(fixture.unplug)
        process = stack.enter_context(subprocess.Popen(arguments, cwd=configs.parent, text=True, **pipes))
        stack.callback(process.terminate)
        watchdog = threading.Timer(PATIENCE_S, process.terminate)
        watchdog.start()
        stack.callback(watchdog.cancel)
        for prompt in process.stderr:
            (act,) = [act for act in acts.values() if act.do in prompt]
            marker.append(True)
            with act.emulate(rig):
                assert act.undo in process.stderr.readline()
            marker.clear()
            print(file=process.stdin, flush=True)
        lines = [json.loads(line) for line in process.stdout]
        assert process.wait() == 0, lines
    assert [(line["case"], line["passed"]) for line in lines] == [(name, True) for name in acts]
    assert all(0 < line["safe_after_s"] <= SAFE_WITHIN_S for line in lines)
    assert (
        len(ElementTree.parse(tmp_path / "junit.xml").findall(".//testcase"))
        == len(list(tmp_path.glob("*.svg")))
        == 2
    )


def test_remote_node_clears_over_tcp_and_killing_it_and_the_supervisor_leaves_nothing(
    configs, crossing, site_path, tmp_path
):
    with ExitStack() as stack:
        bound = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3)]
        a, b, node = (Endpoint(port=each.getsockname()[1]) for each in bound)
    west, east = crossing.site.radars
    radars, link = (structs.replace(west, node=node), east), Link(voter_a=a, voter_b=b)
    here, there = tmp_path / "site.toml", tmp_path / "there" / "site.toml"
    there.with_suffix(".keys").mkdir(parents=True)
    for path in (here, there):
        path.write_text(site_text(structs.replace(crossing.site, radars=radars, link=link)))
    keys(here)
    (tmp_path / "site.keys" / "radar-west.key").rename(there.with_suffix(".keys") / "radar-west.key")
    log, baseline = tmp_path / "log", ("--baseline", site_path.with_suffix(".baseline"))
    crossing.stop()
    with (
        command(configs, log, "run", here, *baseline, "--port=0") as cabinet,
        command(configs, tmp_path / "node-log", "node", there, "west", *baseline) as remote,
    ):
        until(lambda: all(f"radar {name}: healthy" in log.read_text() for name in ("west", "east")))
        crossing.play(LONG_CLOSURE)
        until(crossing.contacts.is_closed)
        killed_s = time.monotonic()
        remote.kill()
        until(crossing.contacts.are_all_open)
        assert crossing.contacts.permits()[-1].opened_s - killed_s <= SAFE_WITHIN_S
        cabinet.kill()
        until(lambda: not any(map(is_running, children(log))))
    assert len(children(log)) == 5
    assert "Traceback" not in log.read_text()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (r"\[board.a\].*", "", "[board.a] and [board.b] are missing"),
        (r'port = "\S+radar-1"', "", 'radar "east": the key port is missing'),
        ("radar-1", "radar-9", 'radar "east": port'),
        ("radar-1", "./radar-0", 'same device as that of radar "west"'),
        ("200e6", "225e6", "bandwidth_hz"),
        (r"\[board.b\]", '[board.b]\ndriver = "modbus"', "board: b: driver 'modbus'"),
        ("34.0", "35.0", "boresight_deg"),
    ],
)
def test_run_refuses_what_it_cannot_run_before_starting_anything(
    site_path, tmp_path, capsys, old, new, words
):
    changed = tmp_path / "changed.toml"
    changed.write_text(re.sub(old, new, site_path.read_text(), flags=re.DOTALL))
    with pytest.raises(InputError, match=re.escape(words)):
        run(changed, site_path.with_suffix(".baseline"))
    assert capsys.readouterr().out == ""
