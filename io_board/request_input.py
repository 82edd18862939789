"""The request input: two contacts of the barrier circuit, of which exactly one is closed."""

from crossing.site import Board
from crossing.verdict import Request


def decode_request(closed_inputs: int, board: Board) -> Request:
    """`closed_inputs` has bit n set while the contact on input n is closed.

    A broken wire or a lost supply opens both contacts and a short closes both, so neither is a request.
    """
    requested = closed_inputs >> board.request_input & 1
    not_requested = closed_inputs >> board.no_request_input & 1
    if requested == not_requested:
        return Request.INVALID
    return Request.PRESENT if requested else Request.ABSENT
