"""A voter's end of the link: verdicts in, status and challenges out."""

from crossing.link import Network, Publisher, Subscriber, total_errors
from crossing.telegram import StatusTelegram, VerdictTelegram
from voter.challenges import Challenges
from voter.contract import Report
from voter.cycle import Outcome

REPORTS_PER_CYCLE = 16
"""From each node. What is beyond it waits for the next cycle, so a flood cannot hold up a vote."""


class VoterLink:
    def __init__(self, network: Network, channel: str) -> None:
        self._name = network.voters[channel].name
        self._challenges = Challenges()
        self._publisher = Publisher(network, network.voters[channel])
        self._nodes = {
            radar_id: Subscriber(network, peer, VerdictTelegram) for radar_id, peer in network.nodes.items()
        }

    def receive(self) -> list[Report]:
        return [
            Report(
                radar_id,
                telegram.header.sequence,
                self._challenges.issued_at_s(telegram.challenges.get(self._name, b"")),
                telegram.verdict,
            )
            for radar_id, node in self._nodes.items()
            for telegram in node.drain(REPORTS_PER_CYCLE)
        ]

    def publish(self, outcome: Outcome) -> None:
        self._publisher.send(
            StatusTelegram(
                header=self._publisher.next_header(),
                challenge=self._challenges.issue(outcome.voted_at_s),
                voted_at_s=outcome.voted_at_s,
                request=outcome.request,
                decision=outcome.vote.decision,
                reasons=outcome.vote.reasons,
                energised=outcome.energised,
                detail=outcome.board_error,
                link_errors=total_errors(self._nodes.values()),
            )
        )

    def close(self) -> None:
        self._publisher.close()
        for node in self._nodes.values():
            node.close()
