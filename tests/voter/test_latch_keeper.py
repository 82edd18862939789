import json
import os
import resource
import threading
import time
from contextlib import contextmanager

import pytest

from cabinet.reset import LOG_NAME, reset_latches
from crossing.errors import InputError
from crossing.latch import (
    DAMAGED,
    MEMORY_BYTES,
    Latch,
    from_bytes,
    latch_path,
    locked,
    new_memory,
    read_latch,
    to_bytes,
)
from crossing.verdict import Reason
from voter import latch_keeper
from voter.latch_keeper import LatchKeeper, keep_latch

WELDED = frozenset({Reason.RELAY_WELDED})


@pytest.fixture
def path(tmp_path):
    return latch_path(tmp_path, "a")


@pytest.fixture
def memory():
    return bytearray(MEMORY_BYTES)


@pytest.fixture
def welded(path, memory):
    keeper = LatchKeeper(path, memory)
    assert keeper.recall() == (frozenset(), False)
    keeper.keep(WELDED)
    keeper.sync()
    return keeper


@contextmanager
def full_disk():
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def after_reboot(path):
    return LatchKeeper(path, bytearray(MEMORY_BYTES)).recall()


def test_latch_survives_a_reboot(welded, path):
    assert after_reboot(path) == (WELDED, False)
    assert json.loads(path.read_text())["format"] == 1


def test_no_flipped_bit_or_cut_makes_a_stored_latch_empty():
    raw = to_bytes(Latch(WELDED, "id"))
    number = int.from_bytes(raw)
    damaged = [(number ^ 1 << bit).to_bytes(len(raw)) for bit in range(8 * len(raw))]
    assert all(from_bytes(each).reasons for each in damaged + [raw[:n] for n in range(len(raw))])
    assert from_bytes(raw.replace(b'"relay_welded"', b"")) == DAMAGED


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(to_bytes(Latch()).replace(b'"format":1', b'"format":2')),
        lambda path: path.write_bytes(bytes(1 << 20)),
        lambda path: path.symlink_to("nowhere"),
    ],
    ids=["empty", "newer format", "huge", "dangling link"],
)
def test_damaged_or_unreadable_file_counts_as_latched_until_a_reset(path, memory, spoil):
    running = LatchKeeper(path, memory)
    spoil(path)
    running.sync()
    assert running.recall() == after_reboot(path) == (DAMAGED.reasons, False)
    reset_latches(path.parent, "site")
    assert after_reboot(path) == (frozenset(), False)


def test_pipe_in_place_of_the_file_is_not_read_and_counts_as_latched(path):
    os.mkfifo(path)
    with pytest.raises(InputError, match="is a pipe"):
        reset_latches(path.parent, "site")
    assert after_reboot(path) == (DAMAGED.reasons, False)


def test_deleting_the_file_resets_nothing_while_the_cabinet_runs(welded, path):
    path.unlink()
    welded.sync()
    assert welded.recall() == after_reboot(path) == (WELDED, False)


def test_full_disk_keeps_the_latch_for_a_restarted_voter_and_stores_it_later(path, memory):
    reset_latches(path.parent, "an earlier reset, which must not count twice")
    with full_disk():
        first = LatchKeeper(path, memory)
        first.keep(WELDED)
        first.sync()
        second = LatchKeeper(path, memory)
        second.sync()
    assert (second.recall(), read_latch(path).reasons) == ((WELDED, False), frozenset())
    assert "in memory only" in second.fault_condition
    second.sync()
    assert (after_reboot(path), second.fault_condition) == ((WELDED, False), "")


def test_hung_disk_does_not_hold_up_the_cycle(path, monkeypatch):
    writing, spun_up, write = threading.Event(), threading.Event(), latch_keeper.write_latch
    monkeypatch.setattr(
        latch_keeper, "write_latch", lambda *given: (writing.set(), spun_up.wait(20), write(*given))
    )
    with new_memory() as memory, keep_latch(path, memory.fileno()) as keeper:
        keeper.keep(WELDED)
        assert writing.wait(20)
        keeper.keep(WELDED | DAMAGED.reasons)
        assert (keeper.recall(), path.exists()) == ((WELDED | DAMAGED.reasons, False), False)
        spun_up.set()
        deadline_s = time.monotonic() + 20
        while read_latch(path).reasons != WELDED | DAMAGED.reasons:
            assert time.monotonic() < deadline_s
            time.sleep(0.01)


@pytest.mark.parametrize("restarted", [False, True])
def test_reset_reaches_a_voter_exactly_once(welded, path, memory, restarted):
    reset_latches(path.parent, "site")
    keeper = LatchKeeper(path, memory) if restarted else welded
    keeper.sync()
    assert keeper.recall() == (frozenset(), True)
    keeper.keep(WELDED)
    assert keeper.recall() == LatchKeeper(path, memory).recall() == (WELDED, False)
    keeper.sync()
    assert after_reboot(path) == (WELDED, False)


def test_reset_is_logged_with_who_when_what_and_why_even_after_a_torn_line(welded, path):
    log = path.with_name(LOG_NAME)
    log.write_text('{"form')
    reset_latches(path.parent, "site", "new relay\n\udcff")
    entry = json.loads(log.read_text().splitlines()[1])
    assert (entry["cleared"], entry["reason"]) == ({"a": ["relay_welded"], "b": []}, "new relay\n?")
    assert all(entry[key] for key in ("user", "host", "time", "format"))


def test_reset_that_cannot_be_logged_clears_nothing(welded, path):
    with pytest.raises(InputError, match="nothing is reset"), full_disk():
        reset_latches(path.parent, "site")
    assert after_reboot(path) == (WELDED, False)


def test_reset_gives_up_on_a_stopped_writer_and_refuses_a_folder_no_cabinet_made(tmp_path, monkeypatch):
    monkeypatch.setattr("crossing.latch._LOCK_WAIT_S", 0.0)
    with locked(tmp_path), pytest.raises(InputError, match="another process"):
        reset_latches(tmp_path, "site")
    with pytest.raises(InputError, match="no cabinet has run"):
        reset_latches(tmp_path / "other", "site")
