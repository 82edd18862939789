"""Real ZeroMQ sockets, in a folder of the test's own and on free ports of loopback."""

import resource
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest
import zmq
from msgspec import structs

from crossing.errors import InputError
from crossing.link import sockets
from crossing.link.keys import CabinetKey
from crossing.link.safety_layer import LISTENER, Network, Peer
from crossing.link.sockets import check_can_listen, open_endpoint, open_sockets
from crossing.link.telegram import MAX_TELEGRAM_BYTES, Header, LinkError, VerdictTelegram, encode
from crossing.site import Endpoint
from crossing.verdict import Verdict

WEST, VOTER = "radar west", "voter A"
KEY = CabinetKey.new()


def until(condition):
    deadline_s = time.monotonic() + 20
    while not (result := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.002)
    return result


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def network(site, stack):
    return Network.in_folder(Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))), site, "")


@pytest.fixture
def raw(stack):
    def raw(kind):
        socket = stack.enter_context(stack.enter_context(zmq.Context()).socket(kind))
        socket.linger = 0
        return socket

    return raw


def endpoint(stack, network, name, keys=None):
    return stack.enter_context(open_endpoint(network, keys or network.keyring(KEY, name)))


def send(node, size=1):
    node.send(VerdictTelegram(node.next_header(), {}, Verdict(bytes(size))))


def heard(listener, limit=99):
    return [telegram.header.sequence for telegram in listener.receive(WEST, VerdictTelegram, limit)]


def genuine(network, sequence):
    telegram = VerdictTelegram(Header(WEST, sequence, network.site_digest, ""), {}, Verdict(b""))
    return encode(telegram, network.keyring(KEY, WEST).shared)


def test_waiting_names_only_the_sources_asked_for_that_have_a_frame_and_takes_none(stack, network):
    node = endpoint(stack, network, WEST)
    voter = stack.enter_context(open_sockets(network, network.keyring(KEY, VOTER)))
    assert not heard(voter.endpoint) + voter.endpoint.receive("radar east", VerdictTelegram, 9)
    assert voter.await_frames([WEST], -1.0) == []
    assert until(lambda: send(node) or voter.await_frames([WEST, "radar east"], 0.01)) == [WEST]
    assert voter.await_frames(["radar east"], 0.001) == voter.await_frames([], 0.001) == []
    assert heard(voter.endpoint)


def test_reading_is_bounded_and_loses_nothing(stack, network):
    node, voter = endpoint(stack, network, WEST), endpoint(stack, network, VOTER)
    numbers = until(lambda: send(node) or heard(voter, 1))
    for _ in range(20):
        send(node)
    last = node.next_header().sequence - 1
    while numbers[-1] < last:
        batch = until(lambda: heard(voter, 3))
        assert len(batch) <= 3
        numbers += batch
    assert numbers == list(range(numbers[0], last + 1))


def test_listener_that_stops_reading_holds_up_neither_sender_nor_voter(stack, network):
    node, voter, listener = (endpoint(stack, network, name) for name in (WEST, VOTER, LISTENER))
    for each in (voter, listener):
        until(lambda each=each: send(node) or heard(each))
    for _ in range(300):
        send(node, 30_000)
        until(lambda: heard(voter))
    until(lambda: send(node) or (heard(listener) and LinkError.LOST in listener.errors.get(WEST, {})))


@pytest.mark.parametrize(
    ("parts", "error"),
    [
        ([bytes(MAX_TELEGRAM_BYTES + 1)], LinkError.OVERSIZED),
        ([bytes(1 << 24)], LinkError.SILENT),
        ([b"part"] * 1000, LinkError.OVERSIZED),
    ],
    ids=["large", "huge", "many parts"],
)
def test_oversized_message_is_counted_and_the_link_comes_back(stack, network, raw, monkeypatch, parts, error):
    monkeypatch.setattr(sockets, "REDIAL_AFTER_S", 0.3)
    node, voter = raw(zmq.PUB), endpoint(stack, network, VOTER)
    node.bind(network.nodes["west"].address)
    until(lambda: node.send(genuine(network, 1)) or heard(voter))
    node.send_multipart(parts)
    until(lambda: node.send(genuine(network, 2)) or 2 in heard(voter))
    assert error in voter.errors[WEST]


def test_flood_neither_grows_memory_nor_crowds_out_another_node(stack, network, raw):
    flooder, east, voter = (
        raw(zmq.PUB),
        endpoint(stack, network, "radar east"),
        endpoint(stack, network, VOTER),
    )
    flooder.hwm = 8
    flooder.bind(network.nodes["west"].address)
    until(lambda: flooder.send(genuine(network, 1)) or heard(voter))

    def resident_bytes():
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()

    before, junk = resident_bytes(), bytes(MAX_TELEGRAM_BYTES)
    for _ in range(500):
        for _ in range(4):
            flooder.send(junk)
        time.sleep(0.0005)
    assert resident_bytes() - before < 32 << 20, "125 MiB were sent"
    until(lambda: send(east) or voter.receive("radar east", VerdictTelegram, 16))
    heard(voter, 16)
    assert voter.errors[WEST][LinkError.FLOODED] == 1


@pytest.fixture
def remote(stack, network):
    """The west node on a port that the system chose for it, and the network that leads there."""

    def at(address):
        return replace(network, nodes=network.nodes | {"west": Peer(WEST, address)})

    node = endpoint(stack, at("tcp://127.0.0.1:*"), WEST)
    return node, at(node._transport._publishers[0].last_endpoint.decode())


def test_tcp_serves_only_the_allowed_keys(stack, remote, raw):
    node, network = remote
    keys = network.keyring(KEY, LISTENER)
    stranger = endpoint(stack, network, LISTENER, structs.replace(keys, curve_secret=b"s" * 32))
    plain = raw(zmq.SUB)
    plain.subscribe(b"")
    plain.connect(network.nodes["west"].address)
    voter = endpoint(stack, network, VOTER)
    for _ in range(50):
        assert not heard(stranger)
        until(lambda: send(node) or heard(voter))
    assert (plain.poll(100), heard(stranger), stranger.errors) == (0, [], {})


def test_tcp_hears_nothing_from_a_server_without_the_nodes_key(stack, remote):
    node, network = remote
    keys = network.keyring(KEY, VOTER)
    expects_another = structs.replace(
        keys, curve_public=keys.curve_public | {WEST: keys.curve_public["radar east"]}
    )
    wary, listener = endpoint(stack, network, VOTER, expects_another), endpoint(stack, network, LISTENER)
    for _ in range(50):
        assert not heard(wary)
        until(lambda: send(node) or heard(listener))


def test_port_in_use_is_refused_with_its_place(remote):
    port = int(remote[1].nodes["west"].address.rpartition(":")[2])
    with pytest.raises(InputError, match=f"link: voter_a: cannot listen on tcp://127.0.0.1:{port}"):
        check_can_listen("link: voter_a", Endpoint(port=port))
