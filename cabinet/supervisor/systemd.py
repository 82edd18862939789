"""Telling systemd that the cabinet is ready, and that its supervisor still runs. See sd_notify(3)."""

import math
import os
import socket
import time
from collections.abc import Iterable
from contextlib import suppress

from cabinet.state.status import Status
from crossing.site import Site
from crossing.verdict import Reason

BEAT_S = 1.0
"""Well inside any sensible WatchdogSec, and often enough for `systemctl status`."""


class ServiceManager:
    """Does nothing unless a service manager has asked. It never waits, and never raises."""

    def __init__(self, site: Site) -> None:
        # Taken from the environment, so that no process started later can speak for this one.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._own_radars = [radar.id for radar in site.radars if not radar.node]
        self._ready = False
        self._due_s = -math.inf

    def beat(self, status: Status, now_s: float | None = None) -> None:
        """Call this from the loop that it vouches for. A fault is no reason to restart, so it beats through one."""
        now_s = time.monotonic() if now_s is None else now_s
        # A node speaks only once its kernels are warm, whether or not its radar answers.
        self._ready |= all(status.radars[name].state != "silent" for name in self._own_radars) and all(
            Reason.VOTER_STALLED not in voter.reasons for voter in status.voters.values()
        )
        if self._address and now_s >= self._due_s:
            self._due_s = now_s + BEAT_S
            state = " ".join([status.decision, *status.reasons]) if self._ready else "starting"
            self._send(["READY=1"] * self._ready + ["WATCHDOG=1", f"STATUS={state}"])

    def _send(self, lines: Iterable[str]) -> None:
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.sendto("\n".join(lines).encode(), socket.MSG_DONTWAIT, self._address)
