"""One cycle of a voter: read the request, vote, and drive the relay. Nothing else ever energises it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from crossing.back_off import BackOff
from crossing.serial_line import DeviceError
from crossing.verdict import Decision, Request
from io_board.relay_board import RelayBoard
from voter.contract import Channel, Inputs, Report, Vote

VOTE_LIFE_S = 0.1
"""How long after a vote its "on" may still be written. A process that was stopped meanwhile votes again."""


@dataclass(frozen=True, slots=True)
class Outcome:
    voted_at_s: float
    request: Request | None
    vote: Vote
    energised: bool
    board_error: str


class VotingCycle:
    def __init__(
        self,
        channel: Channel,
        board: RelayBoard,
        receive: Callable[[], Sequence[Report]],
        clock: Callable[[], float],
    ) -> None:
        self._channel = channel
        self._board = board
        self._receive = receive
        self._clock = clock
        self._board_is_open = False
        self._board_error = ""
        self._reopening = BackOff(first_s=0.1, longest_s=2.0)

    def run_once(self) -> Outcome:
        request = self._read_request()
        inputs = Inputs(request or Request.INVALID, self._receive(), board_ok=request is not None)
        now_s = self._clock()
        vote = self._channel.step(inputs, now_s)
        energised = False
        if request is None:
            # Only here, just after the channel has heard of the fault and ended its scan, is a tripped
            # watchdog cleared. So clearing it cannot bring a relay back.
            self._reopen()
        else:
            energised = self._drive(vote, now_s)
        return Outcome(now_s, request, vote, energised, self._board_error)

    def _read_request(self) -> Request | None:
        if self._board_is_open:
            try:
                request = self._board.read_request()
            except DeviceError as error:
                self._lose_board(error)
            else:
                self._board_error = ""
                return request
        return None

    def _drive(self, vote: Vote, voted_at_s: float) -> bool:
        try:
            if vote.decision is Decision.CLEAR:
                return self._board.energise(until_s=voted_at_s + VOTE_LIFE_S)
            self._board.de_energise()
        except DeviceError as error:
            self._lose_board(error)
        return False

    def _reopen(self) -> None:
        if self._reopening.is_due(self._clock()):
            try:
                self._board.open()
                self._board_is_open = True
            except DeviceError as error:
                self._lose_board(error)

    def _lose_board(self, error: DeviceError) -> None:
        self._board.close()
        self._board_is_open, self._board_error = False, str(error)
        self._reopening.failed(self._clock(), error.quiet_s)
