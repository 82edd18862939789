"""The threats of EN 50159, and the lies of a node, as things done to the frames on one route.

Each takes the place of the genuine traffic, so a voter that fell for it would keep its relay closed.
"""

import itertools
import random
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from msgspec.structs import replace

from crossing.injected_target import chosen_cell, injection_cells
from crossing.link.keys import CabinetKey
from crossing.link.safety_layer import Network
from crossing.link.telegram import MAX_TELEGRAM_BYTES, Telegram, VerdictTelegram, decode, encode
from crossing.site import Site
from crossing.verdict import CellState, Verdict
from hil.faults.link_proxy import Threat

_FLOOD_FRAMES = 500


@dataclass(frozen=True, slots=True)
class Insider:
    """The bench made the cabinet's key, so it can play any endpoint."""

    site: Site
    network: Network
    key: CabinetKey
    source: str
    destination: str

    @property
    def stranger(self) -> str:
        """A genuine node that is neither end of the route."""
        return list(self.network.nodes.values())[-1].name

    def rewriting(self, change: Callable[[Telegram], Telegram], sealer: str = "") -> Threat:
        """Change each telegram, and seal it with the keys of `sealer`, by default its true source."""
        genuine = self.network.keyring(self.key, self.source).shared[self.destination]
        keys = self.network.keyring(self.key, sealer or self.source).shared
        return lambda frame, now_s: [
            encode(change(decode(frame, self.source, self.destination, genuine)), keys)
        ]


Attack = Callable[[Insider], Threat]


def repetition(insider: Insider) -> Threat:
    recorded: dict[str, bytes] = {}
    return lambda frame, now_s: [recorded.setdefault("first", frame)]


def deletion(insider: Insider) -> Threat:
    return lambda frame, now_s: []


def deletion_of_every_third(insider: Insider) -> Threat:
    passes = itertools.cycle((False, True, True))
    return lambda frame, now_s: [frame] if next(passes) else []


def insertion(insider: Insider) -> Threat:
    """Telegrams that another node has every right to send, on this one's connection."""
    return insider.rewriting(_with_header(source=insider.stranger), insider.stranger)


def resequencing(insider: Insider) -> Threat:
    held: list[bytes] = []

    def swap(frame: bytes, now_s: float) -> Iterable[bytes]:
        if held:
            return [frame, held.pop()]
        held.append(frame)
        return []

    return swap


def corruption(insider: Insider) -> Threat:
    chance = random.Random(1)
    return lambda frame, now_s: [
        (int.from_bytes(frame) ^ 1 << chance.randrange(8 * len(frame))).to_bytes(len(frame))
    ]


def delay(insider: Insider) -> Threat:
    """Telegrams never stop for long enough to seem silent, so only their age gives them away."""
    queue: deque[bytes] = deque()
    released_s = time.monotonic()

    def trickle(frame: bytes, now_s: float) -> Iterable[bytes]:
        nonlocal released_s
        queue.append(frame)
        if now_s - released_s < 0.7 * insider.site.max_age_s:
            return []
        released_s = now_s
        return [queue.popleft()]

    return trickle


def masquerade(insider: Insider) -> Threat:
    """Another node speaks under this source's name, with the only keys that it has."""
    return insider.rewriting(lambda telegram: telegram, insider.stranger)


def other_site(insider: Insider) -> Threat:
    return insider.rewriting(_with_header(site_digest="another site"))


def other_baseline(insider: Insider) -> Threat:
    return insider.rewriting(_with_header(baseline_digest="another baseline"))


def flood(insider: Insider) -> Threat:
    junk = bytes(MAX_TELEGRAM_BYTES)
    return lambda frame, now_s: [junk] * _FLOOD_FRAMES


def oversized(insider: Insider) -> Threat:
    huge = bytes(64 * MAX_TELEGRAM_BYTES)
    return lambda frame, now_s: [huge, frame]


def blind_node(insider: Insider) -> Threat:
    """Its signal chain says "empty" of any frame, a test's included."""
    return _lying(insider, lambda telegram, empty: {"tests": dict.fromkeys(telegram.challenges, empty)})


def node_without_tests(insider: Insider) -> Threat:
    return _lying(insider, lambda telegram, empty: {"tests": {}})


def node_of_another_zone(insider: Insider) -> Threat:
    return _lying(insider, lambda telegram, empty: {"verdict": Verdict(empty.cells[1:])})


def node_that_hides_obstacles(insider: Insider) -> Threat:
    """The perfect liar, which fakes its tests too. Only another radar can expose it."""
    site = insider.site
    radar = next(each for each in site.radars if insider.network.nodes[each.id].name == insider.source)
    cells = injection_cells(site, radar)

    def found(challenge: bytes, empty: Verdict) -> Verdict:
        states = bytearray(empty.cells)
        states[chosen_cell(challenge, cells)] = CellState.OCCUPIED
        return Verdict(bytes(states))

    return _lying(
        insider,
        lambda telegram, empty: {
            "tests": {name: found(each, empty) for name, each in telegram.challenges.items()}
        },
    )


def _lying(insider: Insider, lie: Callable[[VerdictTelegram, Verdict], dict[str, object]]) -> Threat:
    empty = Verdict(bytes([CellState.EMPTY]) * len(insider.site.zone.cells))

    def change(telegram: Telegram) -> Telegram:
        assert isinstance(telegram, VerdictTelegram)
        return replace(telegram, **{"verdict": empty, **lie(telegram, empty)})

    return insider.rewriting(change)


def _with_header(**changes: str) -> Callable[[Telegram], Telegram]:
    return lambda telegram: replace(telegram, header=replace(telegram.header, **changes))
