"""The process around one voting channel."""

import gc
import resource
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from crossing.latch import latch_path
from crossing.link.sockets import open_sockets
from crossing.process.assignment import Assignment
from crossing.process.shutdown import shutdown_on_signal
from io_board.relay_board import relay_board_for
from voter.assembly import assemble_voter
from voter.contract import Channel, Rules
from voter.latch_keeper import keep_latch
from voter.suspension import Suspension

MAX_MEMORY_BYTES = 512 << 20
"""The last resort, should a peer find a way round ZeroMQ's limits: the voter dies, and its relay drops."""


def run_voter(assignment: Assignment, name: str, make_channel: Callable[[Rules], Channel]) -> None:
    site = assignment.site
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    # The board is closed first, on every way out, and closing it switches the relay off.
    with (
        shutdown_on_signal() as shutdown,
        keep_latch(latch_path(Path(assignment.state_folder), name), assignment.latch_descriptor) as latch,
        open_sockets(assignment.network, assignment.keys) as sockets,
        closing(relay_board_for(site.board(name), name)) as board,
    ):
        voter = assemble_voter(
            site,
            name,
            make_channel=make_channel,
            board=board,
            endpoint=sockets.endpoint,
            latch=latch,
            clock=time.monotonic,
        )
        suspension = Suspension()
        # What has been made so far lives as long as the process, and a collection need not walk through it.
        gc.freeze()
        while not shutdown.requested:
            began_s = time.monotonic()
            suspension.end_if_any()
            outcome = voter.cycle.run_once()
            suspension.end_if_any()
            voter.pace.rest(began_s, outcome, sockets.await_frames)


def load_channel(name: str) -> Callable[[Rules], Channel]:
    """A process holds the code of its own channel only."""
    if name == "a":
        from voter.channel_a import ChannelA

        return ChannelA
    from voter.channel_b import ChannelB

    return ChannelB
