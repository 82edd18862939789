"""The safety layer between the cabinet's endpoints. It trusts nothing beneath it, and has no clock or socket."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol, TypeVar

from crossing.link.keys import CabinetKey, Keyring
from crossing.link.telegram import (
    Header,
    LinkError,
    LinkErrors,
    RejectedError,
    StatusTelegram,
    Telegram,
    VerdictTelegram,
    decode,
    encode,
)
from crossing.site import Site

T = TypeVar("T", VerdictTelegram, StatusTelegram)

CHANNELS = ("a", "b")
LISTENER = "listener"
"""The name under which the supervisor, or any other non-vital process, checks telegrams. No endpoint listens to it."""

_REMEMBERED = 64


def other_channel(channel: str) -> str:
    return CHANNELS[1 - CHANNELS.index(channel)]


@dataclass(frozen=True, slots=True)
class Peer:
    name: str
    address: str
    outside_address: str = ""
    """Where a voter also publishes, for nodes on other computers."""

    @property
    def is_remote(self) -> bool:
        return self.address.startswith("tcp://")


@dataclass(frozen=True, slots=True)
class Network:
    """Who is where, and the configuration on which all must agree."""

    nodes: dict[str, Peer]
    voters: dict[str, Peer]
    site_digest: str
    baseline_digest: str

    @classmethod
    def in_folder(cls, folder: Path, site: Site, baseline_digest: str) -> "Network":
        """Sockets are numbered, so that the length of their paths does not depend on the radars' ids."""
        nodes = {
            radar.id: Peer(
                f"radar {radar.id}", radar.node.url if radar.node else f"ipc://{folder}/node-{index}"
            )
            for index, radar in enumerate(site.radars)
        }
        voters = {
            name: Peer(
                f"voter {name.upper()}",
                f"ipc://{folder}/voter-{name}",
                endpoint.url if site.has_remote_nodes else "",
            )
            for name, endpoint in zip(CHANNELS, (site.link.voter_a, site.link.voter_b), strict=True)
        }
        return cls(nodes, voters, site.digest, baseline_digest)

    @classmethod
    def from_outside(cls, site: Site, baseline_digest: str) -> "Network":
        """As a node on another computer reaches it."""
        inside = cls.in_folder(Path(), site, baseline_digest)
        voters = {name: Peer(peer.name, peer.outside_address) for name, peer in inside.voters.items()}
        return replace(inside, voters=voters)

    @property
    def peers(self) -> dict[str, Peer]:
        """By name, the voters first."""
        return {peer.name: peer for peer in (*self.voters.values(), *self.nodes.values())}

    def keyring(self, cabinet_key: CabinetKey, owner: str) -> Keyring:
        """The nodes have nothing to say to each other, so they share no key."""
        nodes = {peer.name for peer in self.nodes.values()}
        strangers = nodes if owner in nodes else {owner}
        return cabinet_key.keyring(owner, [name for name in (*self.peers, LISTENER) if name not in strangers])


class Transport(Protocol):
    """What carries an endpoint's frames. It may lose, repeat, reorder, delay, change and invent them."""

    def send(self, frame: bytes) -> None:
        """To whoever listens, without waiting."""
        ...

    def receive(self, source: str, limit: int) -> list[bytes]:
        """At most `limit` frames from the connection to `source`, without waiting.

        Raises `RejectedError` when it gives a connection up and makes it anew.
        """
        ...


class LinkEndpoint:
    """One process's end of the link."""

    def __init__(self, network: Network, keys: Keyring, transport: Transport, session: int = 0) -> None:
        """`session` must differ from one start of a sender to the next."""
        self.network = network
        self.name = keys.owner
        self._keys = keys.shared
        self._transport = transport
        self._session = session
        self._sequence = 0
        self._errors: defaultdict[str, Counter[LinkError]] = defaultdict(Counter)
        self._newest: dict[str, Header] = {}
        self._seen: defaultdict[str, dict[int, None]] = defaultdict(dict)

    @property
    def errors(self) -> LinkErrors:
        return {source: dict(counts) for source, counts in self._errors.items()}

    def next_header(self) -> Header:
        self._sequence += 1
        network = self.network
        return Header(self.name, self._sequence, network.site_digest, network.baseline_digest, self._session)

    def send(self, telegram: Telegram) -> None:
        self._transport.send(encode(telegram, self._keys))

    def receive(self, source: str, kind: type[T], limit: int, disordered_too: bool = False) -> list[T]:
        """The genuine telegrams among the next `limit` frames from `source`. All else is counted and dropped.

        `disordered_too` keeps those that are repeated or late, for a caller that judges sequence itself.
        """
        try:
            frames = self._transport.receive(source, limit)
        except RejectedError as rejection:
            self.count(source, rejection.kind)
            return []
        if len(frames) == limit:
            self.count(source, LinkError.FLOODED)
        telegrams = []
        for frame in frames:
            try:
                telegram = self._check(frame, source, kind)
            except RejectedError as rejection:
                self.count(source, rejection.kind)
            else:
                if self._follows(telegram.header) or disordered_too:
                    telegrams.append(telegram)
        return telegrams

    def count(self, source: str, error: LinkError, times: int = 1) -> None:
        self._errors[source][error] += times

    def _check(self, frame: bytes, source: str, kind: type[T]) -> T:
        telegram = decode(frame, source, self.name, self._keys[source])
        if not isinstance(telegram, kind):
            raise RejectedError(LinkError.WRONG_SOURCE)
        if telegram.header.site_digest != self.network.site_digest:
            raise RejectedError(LinkError.WRONG_SITE)
        if telegram.header.baseline_digest != self.network.baseline_digest:
            raise RejectedError(LinkError.WRONG_BASELINE)
        return telegram

    def _follows(self, header: Header) -> bool:
        """Whether it comes after all that were heard. Only a challenge can tell a new session from an old."""
        source, newest, seen = header.source, self._newest.get(header.source), self._seen[header.source]
        if (serial := header.serial) in seen:
            self.count(source, LinkError.REPEATED)
            return False
        seen[serial] = None
        if len(seen) > _REMEMBERED:
            del seen[next(iter(seen))]
        if newest is not None:
            if header.session != newest.session:
                self.count(source, LinkError.RESTARTED)
            elif header.sequence <= newest.sequence:
                self.count(source, LinkError.RESEQUENCED)
                return False
            elif missing := header.sequence - newest.sequence - 1:
                # The cap keeps a wild sequence number from overflowing the telegram that reports the count.
                self.count(source, LinkError.LOST, min(missing, 1 << 20))
        self._newest[source] = header
        return True
