"""The safety layer against each threat of EN 50159. Delay is dated by the voter: see tests/voter/test_cycle.py."""

from dataclasses import replace
from pathlib import Path

import pytest

from crossing.link.keys import CabinetKey
from crossing.link.safety_layer import LISTENER, Network
from crossing.link.telegram import Header, LinkError, StatusTelegram, VerdictTelegram, encode
from crossing.verdict import Decision, Verdict
from hil.in_memory_link import SimulatedLink

WEST, EAST, VOTER = "radar west", "radar east", "voter A"
KEY = CabinetKey.new()


@pytest.fixture(scope="module")
def network(site):
    return Network.in_folder(Path(), site, "baseline")


@pytest.fixture
def frame(network):
    def frame(sequence, keys=None, **header):
        header = {"source": WEST, "site_digest": network.site_digest, "baseline_digest": "baseline"} | header
        telegram = VerdictTelegram(Header(sequence=sequence, **header), {}, Verdict(b"\1"))
        return encode(telegram, keys or network.keyring(KEY, header["source"]).shared)

    return frame


@pytest.fixture
def hear(network):
    def hear(*frames, limit=16, disordered_too=False):
        """The sequence numbers that a voter believes of these frames from the west node, and its counters."""
        link = SimulatedLink()
        voter = link.endpoint(network, network.keyring(KEY, VOTER))
        for each in frames:
            link.deliver(WEST, VOTER, each)
        telegrams = voter.receive(WEST, VerdictTelegram, limit, disordered_too)
        return [telegram.header.sequence for telegram in telegrams], voter.errors.get(WEST, {})

    return hear


def test_healthy_link_counts_nothing(frame, hear):
    assert hear(frame(4), frame(5)) == ([4, 5], {})


def test_repetition_is_counted_and_dropped(frame, hear):
    assert hear(frame(1), frame(2), frame(2), frame(1)) == ([1, 2], {LinkError.REPEATED: 2})


def test_deletion_is_counted_by_the_telegram(frame, hear):
    assert hear(frame(1), frame(5)) == ([1, 5], {LinkError.LOST: 3})


def test_resequencing_is_counted_and_dropped_unless_the_caller_judges_it(frame, hear):
    frames, errors = [frame(1), frame(3), frame(2)], {LinkError.LOST: 1, LinkError.RESEQUENCED: 1}
    assert hear(*frames) == ([1, 3], errors)
    assert hear(*frames, disordered_too=True) == ([1, 3, 2], errors)


def test_corruption_is_counted_and_leaves_a_gap(frame, hear):
    assert hear(frame(1), frame(2)[:-1], frame(3)) == ([1, 3], {LinkError.CORRUPT: 1, LinkError.LOST: 1})


def test_insertion_of_another_nodes_telegram_is_rejected(frame, hear):
    assert hear(frame(1), frame(9, source=EAST), frame(2)) == ([1, 2], {LinkError.WRONG_SOURCE: 1})


def test_insertion_of_a_telegram_meant_for_the_other_voter_is_rejected(network, frame, hear):
    keys = {"voter B": network.keyring(KEY, WEST).shared["voter B"]}
    assert hear(frame(1, keys)) == ([], {LinkError.WRONG_DESTINATION: 1})


@pytest.mark.parametrize("impostor", [EAST, "voter B", LISTENER])
def test_masquerade_fails_with_every_key_that_another_endpoint_holds(network, frame, hear, impostor):
    keys = network.keyring(KEY, impostor).shared.values()
    forged = [frame(99, {VOTER: key}) for key in keys]
    assert hear(frame(1), *forged, frame(2)) == ([1, 2], {LinkError.FORGED: len(keys)})


def test_masquerade_by_the_same_node_of_another_cabinet_fails(network, frame, hear):
    assert hear(frame(1, network.keyring(CabinetKey.new(), WEST).shared)) == ([], {LinkError.FORGED: 1})


def test_node_cannot_speak_as_a_voter_does(network, hear):
    header = Header(WEST, 1, network.site_digest, "baseline")
    status = StatusTelegram(header, b"", 0.0, None, Decision.CLEAR, frozenset(), True)
    assert hear(encode(status, network.keyring(KEY, WEST).shared)) == ([], {LinkError.WRONG_SOURCE: 1})


def test_other_site_or_baseline_is_rejected(frame, hear):
    frames = frame(1, site_digest="other"), frame(2, baseline_digest="other")
    assert hear(*frames) == ([], {LinkError.WRONG_SITE: 1, LinkError.WRONG_BASELINE: 1})


def test_restarted_sender_is_heard_at_once_and_its_numbers_never_run_on(frame, hear):
    assert hear(frame(900), frame(1, session=7), frame(2, session=7)) == (
        [900, 1, 2],
        {LinkError.RESTARTED: 1},
    )
    assert Header(WEST, 4, "", "", session=7).serial != Header(WEST, 3, "", "").serial + 1


def test_flood_is_counted_and_read_no_further_than_the_limit(frame, hear):
    assert hear(*map(frame, range(1, 50)), limit=3) == ([1, 2, 3], {LinkError.FLOODED: 1})


def test_keys_do_not_depend_on_where_an_endpoint_runs_and_are_never_printed(network):
    keys = network.keyring(KEY, WEST)
    assert keys == replace(network, baseline_digest="later").keyring(KEY, WEST)
    assert (repr(keys), repr(KEY)) == ("Keyring('radar west')", "CabinetKey()")
