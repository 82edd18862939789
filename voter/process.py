"""The process around one voting channel."""

import time
from contextlib import closing

from crossing.assignment import Assignment
from crossing.errors import InputError
from crossing.shutdown import shutdown_on_signal
from io_board.relay_board import relay_board_for
from voter.contract import Channel, Rules
from voter.cycle import VotingCycle
from voter.voter_link import VoterLink

CYCLE_S = 0.025
_BUS_PAUSE_S = 0.005
"""Nothing answers a keep-alive, so even a late cycle leaves the board a moment to take it in."""


def run_voter(assignment: Assignment, name: str) -> None:
    boards = assignment.site.boards
    if boards is None:
        raise InputError("the site has no [board.a] and [board.b]")
    channel = _load_channel(name, Rules.of(assignment.site))
    # The board is closed first, on every way out, and closing it switches the relay off.
    with (
        shutdown_on_signal() as shutdown,
        closing(VoterLink(assignment.network, name)) as link,
        closing(relay_board_for({"a": boards.a, "b": boards.b}[name], name)) as board,
    ):
        cycle = VotingCycle(channel, board, link.receive, time.monotonic)
        while not shutdown.requested:
            began_s = time.monotonic()
            link.publish(cycle.run_once())
            time.sleep(max(_BUS_PAUSE_S, began_s + CYCLE_S - time.monotonic()))


def _load_channel(name: str, rules: Rules) -> Channel:
    """A process holds the code of its own channel only."""
    if name == "a":
        from voter.channel_a import ChannelA

        return ChannelA(rules)
    from voter.channel_b import ChannelB

    return ChannelB(rules)
