"""A radar node's end of the link: challenges in, verdicts out."""

from dataclasses import replace

from crossing.link import QUEUE_TELEGRAMS, Network, Publisher, Subscriber
from crossing.telegram import StatusTelegram, VerdictTelegram
from crossing.verdict import Verdict

MAX_OBSTACLES = 64
"""Keeps a telegram within its size limit. One obstacle blocks as well as many."""


class NodeLink:
    def __init__(self, network: Network, radar_id: str) -> None:
        self._publisher = Publisher(network, network.nodes[radar_id])
        self._voters = [Subscriber(network, peer, StatusTelegram) for peer in network.voters.values()]
        self._newest: dict[str, bytes] = {}

    def latch_challenges(self) -> dict[str, bytes]:
        for voter in self._voters:
            for status in voter.drain(4 * QUEUE_TELEGRAMS):
                self._newest[status.header.source] = status.challenge
        return dict(self._newest)

    def publish(self, challenges: dict[str, bytes], verdict: Verdict, detail: str = "") -> None:
        verdict = replace(verdict, obstacles=verdict.obstacles[:MAX_OBSTACLES])
        self._publisher.send(VerdictTelegram(self._publisher.next_header(), challenges, verdict, detail))

    def close(self) -> None:
        self._publisher.close()
        for voter in self._voters:
            voter.close()
