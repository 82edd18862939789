import math
import os
import shutil
from pathlib import Path

import pytest
from msgspec.structs import replace

from crossing.link.safety_layer import Network
from crossing.link.tap import RangeProfile, SignOfLife, Trace
from crossing.link.telegram import Header, StatusTelegram, VerdictTelegram
from crossing.verdict import Decision, Request, Verdict


@pytest.fixture(scope="session")
def program():
    """The path of a system program that .ci/run installs."""

    def find(name):
        if not (path := shutil.which(name)):
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")
        return path

    return find


@pytest.fixture(scope="session")
def hostile_site(site):
    return replace(site, name='=1+1 <script>alert("x")</script>')


@pytest.fixture
def network(site):
    return Network.in_folder(Path("/nowhere"), site, "")


@pytest.fixture
def breathing():
    """Makes the profile of a radar that sees a chest swing by 3 mm."""

    def make(**changes):
        trace = Trace(1.0, 0.75, (-30.0, -20.0, -40.0), (-30.0, -30.0, -30.0))
        motion_m = tuple(1.5e-3 * math.sin(math.pi * n / 20) for n in range(120))
        life = replace(SignOfLife(3.0, 2.5, -25.0, 15.0, 0.1, motion_m), **changes)
        return RangeProfile(trace, trace, 0.5, None, 100, 0, life)

    return make


@pytest.fixture
def telegrams(site):
    """Makes what both voters and both radars send in one cycle, each with its time."""

    def make(time_s, decision, reasons=(), verdict=None, voters="AB", **keys):
        verdict = verdict or Verdict(b"\1" * len(site.zone.cells), reflector_db=0.0)
        request = Request.ABSENT if decision == "idle" else Request.PRESENT
        is_clear = decision == "clear"
        made = [VerdictTelegram(Header(f"radar {r.id}", 1, "", ""), {}, verdict) for r in site.radars]
        vote = b"", time_s, request, Decision(decision), frozenset(reasons), is_clear
        made += [
            StatusTelegram(Header(f"voter {name}", 1, "", ""), *vote, relay_open=not is_clear, **keys)
            for name in voters
        ]
        return [(time_s, telegram) for telegram in made]

    return make
