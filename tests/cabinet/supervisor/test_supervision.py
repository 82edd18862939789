import os
import stat
import sys
import tempfile
import time
from pathlib import Path

import pytest
from msgspec.structs import replace

from cabinet.supervisor.child import Child, Launch
from cabinet.supervisor.port_locks import lock_ports
from cabinet.supervisor.process import supervise
from crossing.errors import InputError


def next_news(child, now_s):
    deadline_s = time.monotonic() + 20
    while not (news := child.tend(now_s)):
        assert time.monotonic() < deadline_s
        time.sleep(0.01)
    return news


def test_process_that_keeps_dying_is_restarted_ever_later_and_its_last_words_are_told():
    child = Child(lambda: Launch(("-c", "raise SystemExit(input())"), b"no radar\n"))
    assert "started" in child.tend(0.0)
    assert next_news(child, 0.0) == "ended with status 1; restarting in 0.5 s\nno radar"
    assert child.tend(0.4) is None
    assert "started" in child.tend(0.5)
    assert "restarting in 1.0 s" in next_news(child, 0.5)


def test_process_that_falls_silent_is_killed():
    child = Child(lambda: Launch(("-c", "input()"), b""))
    child.tend(0.0)
    assert child.tend(100.0) is None
    child.heard(100.0)
    assert "killing" in child.tend(111.0)
    assert "signal 9" in next_news(child, 111.0)


def test_second_cabinet_is_refused_under_any_name_of_the_port(tmp_path):
    port, alias = tmp_path / "port", tmp_path / "alias"
    alias.symlink_to(port)
    with (
        lock_ports([str(port)]),
        pytest.raises(InputError, match="another cabinet"),
        lock_ports([str(alias)]),
    ):
        pass
    with lock_ports([str(alias)]):
        pass


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux numbers its terminals so")
def test_lock_on_an_unplugged_emulator_does_not_bar_the_next_one_with_its_number():
    ends = os.openpty()
    with lock_ports([name := os.ttyname(ends[1])]):
        os.write(ends[1], b"traffic")
        with pytest.raises(InputError, match="another cabinet"), lock_ports([name]):
            pass
        for end in ends:
            os.close(end)
        time.sleep(0.02)  # longer than a tick of the clock that dates files
        ends = os.openpty()
        with lock_ports([os.ttyname(ends[1])]):
            pass
    for end in ends:
        os.close(end)


def test_sockets_lie_in_a_private_folder_with_a_short_path(site, tmp_path, monkeypatch):
    deep = tmp_path / ("deep" * 30)
    deep.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(deep))
    portless = replace(site, boards=None, radars=tuple(replace(radar, port=None) for radar in site.radars))
    with supervise(portless, Path("unused"), "", tmp_path / "state") as supervisor:
        path = Path(supervisor.network.voters["a"].address.removeprefix("ipc://"))
        assert len(os.fsencode(path)) <= 103
        assert stat.S_IMODE(path.parent.stat().st_mode) == 0o700
    assert not path.parent.exists()
