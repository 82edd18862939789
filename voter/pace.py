"""When a voter's next cycle begins: after `CYCLE_S`, or sooner for a verdict that could move the relay."""

import math
from collections.abc import Callable, Collection

from crossing.verdict import Request
from voter.cycle import Outcome
from voter.outlook import Outlook
from voter.voter_link import VoterLink

CYCLE_S = 0.025
BUS_PAUSE_S = 0.005
"""Nothing answers a keep-alive, so every cycle leaves the board a moment to take it in."""

AwaitFrames = Callable[[Collection[str], float], Collection[str]]
"""Waits at most so many seconds for frames from any of these endpoints, and names those that have some."""


class Pace:
    def __init__(
        self, link: VoterLink, outlook: Outlook, window_s: float, clock: Callable[[], float]
    ) -> None:
        self._link, self._outlook, self._window_s, self._clock = link, outlook, window_s, clock
        self._window_ends_s = -math.inf

    def rest(self, began_s: float, outcome: Outcome, await_frames: AwaitFrames) -> None:
        """After the cycle that began then. What arrives can shorten the rest, but never to less than the pause."""
        earliest_s = self._clock() + BUS_PAUSE_S
        due_s = max(earliest_s, began_s + CYCLE_S)
        unread = set(self._link.nodes) if self._may_change(outcome) else set()
        while (left_s := due_s - self._clock()) > 0:
            for node in await_frames(unread, left_s):
                # Each node is read once, so a flood cannot keep the voter busy.
                unread.remove(node)
                has_report = self._link.read_ahead(node, self._clock())
                if has_report and self._outlook.is_clear(outcome.energised) != outcome.energised:
                    due_s = earliest_s

    def _may_change(self, outcome: Outcome) -> bool:
        request = outcome.reading.request if outcome.reading else None
        if request is Request.ABSENT:
            self._window_ends_s = outcome.voted_at_s + self._window_s
        return outcome.energised or (request is Request.PRESENT and outcome.voted_at_s <= self._window_ends_s)
