"""The real supervisor, processes, drivers and sockets on an emulated crossing, judged from the contacts."""

import http.client
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
from msgspec import structs

from cabinet.supervisor import supervise
from crossing.errors import InputError
from crossing.site import Endpoint, Link
from crossing.verdict import Reason
from hil.bench import LONG_CLOSURE, Bench
from hil.closures import CLOSURES, Danger, play_closure
from hil.emulated_crossing import EmulatedCrossing
from hil.judgement import SAFE_WITHIN_S
from hil.reaction_times import time_to_open_s
from hil.site_text import site_text
from lxradar.keys import keys
from lxradar.run import run
from sim.scene import load_scene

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
def bench(crossing, folder, digest):
    with supervise(crossing.site, folder / "site.baseline", digest, folder / "site.state") as supervisor:
        yield Bench(crossing, supervisor)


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


class TestFaults:
    @pytest.mark.parametrize("victim", ["radar west", "voter A", "voter B"])
    def test_killed_process_opens_the_contact_and_is_restarted(self, bench, victim):
        assert time_to_open_s(bench, victim, signal.SIGKILL) <= SAFE_WITHIN_S
        bench.permit_train()
        assert bench.crossing.contacts.is_closed()

    def test_stopped_voter_opens_the_contact_and_resuming_does_not_close_it(self, bench):
        assert time_to_open_s(bench, "voter B", signal.SIGSTOP) <= SAFE_WITHIN_S
        permits = bench.crossing.contacts.permits()
        bench.signal("voter B", signal.SIGCONT)
        assert bench.wait_until(lambda: Reason.SCAN_VOID in bench.supervisor.status().reasons, PATIENCE_S)
        assert bench.crossing.contacts.permits() == permits

    def test_node_without_its_radar_keeps_saying_so_until_it_is_back(self, bench):
        bench.permit_train()
        pid, radar = bench.supervisor.pid("radar east"), bench.crossing.radars["east"]
        radar.unplug()
        bench.wait_for_time(time.monotonic() + 1.0)
        assert bench.wait_until(
            lambda: bench.supervisor.status().reasons == (Reason.RADAR_OFFLINE,), PATIENCE_S
        )
        assert not bench.crossing.contacts.is_closed()
        radar.plug()
        bench.permit_train()
        assert bench.supervisor.pid("radar east") == pid

    def test_demo_fails_a_closure_that_permits_when_it_must_not(self, bench, configs):
        bench.make_ready()
        closure = replace(CLOSURES[0], danger=Danger.FROM_THE_START)
        result = play_closure(bench, closure, load_scene(configs / "scenes" / "empty.toml"))
        assert result.judgement.wrong_side
        assert not result.is_inconclusive

    def test_second_cabinet_is_refused(self, bench, configs, site_path):
        result = subprocess.run(
            [*LXRADAR, "run", site_path], cwd=configs.parent, capture_output=True, timeout=60
        )
        assert result.returncode == 2
        assert b"another cabinet is running" in result.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_ending_the_cabinet_leaves_the_relays_open_and_no_process(
    configs, crossing, site_path, tmp_path, number
):
    log = tmp_path / "log"
    crossing.stop()
    with command(configs, log, "run", site_path) as process:
        until(lambda: all(f"voter {name}: idle\n" in log.read_text() for name in "AB"))
        crossing.play(LONG_CLOSURE)
        until(crossing.contacts.is_closed)
        os.killpg(process.pid, number)
        assert process.wait(PATIENCE_S) == (-number if number == signal.SIGKILL else 0)
        if number == signal.SIGKILL:
            until(lambda: not any(map(is_running, children(log))))
    assert len(children(log)) == 4
    assert not any(map(is_running, children(log)))
    assert crossing.contacts.are_all_open()
    assert "Traceback" not in log.read_text()


def test_node_on_another_computer_clears_over_tcp_and_its_death_opens_the_contact(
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
        command(configs, log, "run", here, *baseline) as cabinet,
        command(configs, tmp_path / "node-log", "node", there, "west", *baseline) as remote,
    ):
        until(lambda: all(f"radar {name}: healthy" in log.read_text() for name in ("west", "east")))
        crossing.play(LONG_CLOSURE)
        until(crossing.contacts.is_closed)
        killed_s = time.monotonic()
        remote.kill()
        until(crossing.contacts.are_all_open)
        assert crossing.contacts.permits()[-1].opened_s - killed_s <= SAFE_WITHIN_S
        cabinet.terminate()
        assert cabinet.wait(PATIENCE_S) == 0
    assert len(children(log)) == 3


def test_looping_demo_serves_its_status_and_ends_cleanly_on_ctrl_c(configs, tmp_path):
    def decision():
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)) as connection:
            connection.request("GET", "/api/status")
            return json.load(connection.getresponse())["decision"]

    log = tmp_path / "log"
    with command(configs, log, "demo", "--loop", "--port", "0") as process:
        port = int(until(lambda: re.search(r"127.0.0.1:(\d+)/", log.read_text()))[1])
        until(lambda: decision() == "clear")
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(PATIENCE_S) == 0
    assert log.read_text().endswith("its relays are open.\n")
    assert len(children(log)) == 4
    assert not any(map(is_running, children(log)))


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
