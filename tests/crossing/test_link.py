import tempfile
import time
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from crossing import link
from crossing.back_off import BackOff
from crossing.link import Network, Peer, Publisher, Subscriber
from crossing.telegram import Header, LinkError, RejectedError, VerdictTelegram, decode, encode
from crossing.verdict import Obstacle, Reason, Verdict

VERDICT = Verdict(
    b"\1\2\0", frozenset({Reason.JAMMED}), (Obstacle(np.float32(1.5), np.float64(2), 1.0),), -1.0
)
TELEGRAM = VerdictTelegram(Header("radar west", 7, "site", "baseline"), {"voter A": b"x"}, VERDICT)


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


def rejection(frame):
    with pytest.raises(RejectedError) as caught:
        decode(frame)
    return caught.value.kind


def until(condition):
    deadline_s = time.monotonic() + 20
    while not (result := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.005)
    return result


@pytest.fixture
def network(site):
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        yield Network.in_folder(Path(folder), site, "baseline")


@pytest.fixture
def subscriber(network):
    subscriber = Subscriber(network, network.nodes["west"], VerdictTelegram)
    yield subscriber
    subscriber.close()


def send(publisher):
    publisher.send(VerdictTelegram(publisher.next_header(), {}, VERDICT))


def test_telegram_survives_the_wire():
    assert decode(encode(TELEGRAM)) == TELEGRAM


def test_every_flipped_bit_and_every_truncation_is_rejected():
    frame = encode(TELEGRAM)
    number = int.from_bytes(frame)
    damaged = [(number ^ 1 << bit).to_bytes(len(frame)) for bit in range(8 * len(frame))]
    assert set(map(rejection, damaged + [frame[:n] for n in range(len(frame))])) == {LinkError.CORRUPT}


def test_other_version_is_rejected():
    assert rejection(sealed(b"\2" + encode(TELEGRAM)[1:-4])) is LinkError.WRONG_VERSION


@given(st.binary(max_size=60))
def test_nonsense_under_a_good_checksum_is_rejected(body):
    assert rejection(sealed(b"\1" + body)) is LinkError.CORRUPT


def test_draining_is_bounded_and_loses_nothing(network, subscriber):
    publisher = Publisher(network, network.nodes["west"])
    heard = until(lambda: send(publisher) or subscriber.drain(1))
    for _ in range(20):
        send(publisher)
    last = publisher.next_header().sequence - 1
    while heard[-1].header.sequence < last:
        batch = until(lambda: subscriber.drain(3))
        assert len(batch) <= 3
        heard += batch
    publisher.close()
    assert [telegram.header.sequence for telegram in heard] == list(range(heard[0].header.sequence, last + 1))


@pytest.mark.parametrize(
    ("changes", "name", "error"),
    [
        ({"site_digest": "other"}, "radar west", LinkError.WRONG_SITE),
        ({"baseline_digest": "other"}, "radar west", LinkError.WRONG_BASELINE),
        ({}, "radar east", LinkError.WRONG_SOURCE),
    ],
)
def test_stranger_is_counted_and_not_believed(network, subscriber, changes, name, error):
    publisher = Publisher(replace(network, **changes), Peer(name, network.nodes["west"].address))
    until(lambda: send(publisher) or subscriber.drain(9) or subscriber.errors)
    publisher.close()
    assert (subscriber.drain(9), set(subscriber.errors)) == ([], {error})


def test_link_comes_back_after_an_oversized_frame(network, subscriber, monkeypatch):
    monkeypatch.setattr(link, "_RECONNECT_AFTER_S", 0.3)
    good = encode(VerdictTelegram(Header("radar west", 1, network.site_digest, "baseline"), {}, VERDICT))
    with zmq.Context.instance().socket(zmq.PUB) as raw:
        raw.linger = 0
        raw.bind(network.nodes["west"].address)
        until(lambda: raw.send(good) or subscriber.drain(99))
        raw.send(bytes(1 << 20))
        later = encode(VerdictTelegram(Header("radar west", 2, network.site_digest, "baseline"), {}, VERDICT))
        until(lambda: raw.send(later) or any(t.header.sequence == 2 for t in subscriber.drain(99)))
    assert not subscriber.errors


def test_back_off_doubles_up_to_its_limit_and_starts_afresh_after_a_good_run():
    back_off, pauses, now_s = BackOff(first_s=1, longest_s=4), [], 0
    for lasted_s in (0, 0, 0, 0, 60):
        now_s += lasted_s
        back_off.failed(now_s)
        pauses.append(back_off.retry_at_s - now_s)
        now_s = back_off.retry_at_s
    assert pauses == [1, 2, 4, 4, 1]
