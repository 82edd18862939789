import os
import socket
from contextlib import suppress

import pytest

from cabinet.state.status import RadarStatus, Status, VoterStatus
from cabinet.supervisor.systemd import ServiceManager
from crossing.verdict import Decision, Reason


def status(east="fault", voter=Reason.RADAR_OFFLINE):
    radars = {"west": RadarStatus("healthy"), "east": RadarStatus(east)}
    voters = dict.fromkeys("ab", VoterStatus(Decision.FAULT, (voter,)))
    return Status(Decision.FAULT, (voter,), radars, voters)


@pytest.fixture
def heard(monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as systemd:
        systemd.bind("")
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + systemd.getsockname()[1:].decode())

        def messages():
            with suppress(BlockingIOError):
                while True:
                    yield systemd.recv(4096).decode().split("\n")

        yield messages


def test_ready_waits_for_every_process_and_the_beat_outlasts_a_fault(site, heard):
    manager = ServiceManager(site)
    assert "NOTIFY_SOCKET" not in os.environ
    manager.beat(status(east="silent"), 0.0)
    manager.beat(status(voter=Reason.VOTER_STALLED), 1.0)
    assert list(heard()) == [["WATCHDOG=1", "STATUS=starting"]] * 2
    for now_s in (2.0, 2.5, 3.0):
        manager.beat(status(), now_s)
    assert list(heard()) == [["READY=1", "WATCHDOG=1", "STATUS=fault radar_offline"]] * 2


def test_service_manager_that_does_not_listen_cannot_stall_the_cabinet(site, heard):
    manager = ServiceManager(site)
    for now_s in range(2000):
        manager.beat(status(), now_s)
    assert 0 < len(list(heard())) < 2000
