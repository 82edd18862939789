"""`lxradar keys`, the key files, and the site's keys for nodes on other computers."""

import re
import stat

import pytest

from crossing.errors import InputError
from crossing.link.keys import CabinetKey, Keyring, load_key
from crossing.link.safety_layer import Network
from crossing.site import load_site
from lxradar.cli.keys import keys
from lxradar.cli.node import node


@pytest.fixture
def write(configs, tmp_path):
    def write(node="node = { port = 24710 }", tail=""):
        text = (configs / "two-radars.toml").read_text().replace('id = "west"', f'id = "west"\n{node}')
        (tmp_path / "site.toml").write_text(f"{text}\n{tail}")
        return tmp_path / "site.toml"

    return write


def test_keys_are_private_kept_when_made_again_and_replaced_only_on_request(write, tmp_path):
    def stored():
        return {path.name: path.read_bytes() for path in (tmp_path / "site.keys").iterdir()}

    keys(write())
    first = stored()
    assert set(first) == {"cabinet.key", "radar-west.key"}
    assert {stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "site.keys").iterdir()} == {0o600}
    keys(write())
    assert stored() == first
    keys(write(), renew=True)
    assert not set(stored().values()) & set(first.values())


def test_nodes_key_file_holds_nothing_of_another_node(write, tmp_path):
    keys(write())
    keyring = load_key(tmp_path / "site.keys" / "radar-west.key", Keyring)
    assert set(keyring.shared) == set(keyring.curve_public) == {"voter A", "voter B", "listener"}


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.unlink(), "is missing"),
        (lambda path: path.chmod(0o640), "chmod 600"),
        (lambda path: path.write_text(path.read_text()[:50]), "is damaged"),
        (lambda path: path.with_name("radar-west.key").replace(path), "is not this key"),
    ],
)
def test_unusable_key_file_is_refused(write, tmp_path, spoil, words):
    keys(write())
    spoil(tmp_path / "site.keys" / "cabinet.key")
    with pytest.raises(InputError, match=words):
        load_key(tmp_path / "site.keys" / "cabinet.key", CabinetKey)


def test_nothing_listens_on_tcp_without_a_remote_node_and_then_on_loopback_by_default(write, tmp_path):
    def tcp(path):
        peers = Network.in_folder(tmp_path, load_site(path), "").peers.values()
        return [url for peer in peers for url in (peer.address, peer.outside_address) if "tcp:" in url]

    assert tcp(write("")) == []
    assert tcp(write()) == [f"tcp://127.0.0.1:{port}" for port in (24701, 24702, 24710)]


@pytest.mark.parametrize(
    ("line", "tail", "words"),
    [
        ("", "", "no keys are needed"),
        ('node = { host = "mast", port = 1 }', "", "no IP address"),
        ('node = { host = "0.0.0.0", port = 1 }', "", "names no one computer"),
        ('node = { host = "192.0.2.1", port = 1 }', "", "some link endpoints are on loopback"),
        ("node = { port = 24701 }", "", "two link endpoints listen"),
        ("", "own_relay_input = 0", "request_input and own_relay_input are the same"),
    ],
)
def test_wrong_site_is_refused(write, line, tail, words):
    with pytest.raises(InputError, match=words):
        keys(write(line, tail))


@pytest.mark.parametrize(
    ("radar", "words"), [("north", "the radars are west, east"), ("east", "`lxradar run` starts")]
)
def test_node_command_runs_only_a_remote_radar(write, radar, words):
    with pytest.raises(InputError, match=re.escape(words)):
        node(write(), radar)


def test_state_folder_is_the_same_through_a_link_to_the_site_file(write, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    alias = tmp_path / "elsewhere" / "alias.toml"
    alias.symlink_to(write())
    assert load_site(alias).state_folder(alias) == tmp_path.resolve() / "site.state"
    write(tail='[cabinet]\nstate_folder = "var"')
    assert load_site(alias).state_folder(alias) == tmp_path.resolve() / "var"
