"""The messages between the cabinet's processes: a version byte, a MessagePack body and a CRC-32."""

import zlib
from enum import StrEnum

import msgspec

from crossing.verdict import Decision, Reason, Request, Verdict

VERSION = 1
MAX_TELEGRAM_BYTES = 1 << 16
CHALLENGE_BYTES = 16


class LinkError(StrEnum):
    """Why a telegram was not believed."""

    CORRUPT = "corrupt"
    WRONG_VERSION = "wrong_version"
    WRONG_SOURCE = "wrong_source"
    WRONG_SITE = "wrong_site"
    WRONG_BASELINE = "wrong_baseline"


class RejectedError(Exception):
    def __init__(self, kind: LinkError) -> None:
        super().__init__(kind)
        self.kind = kind


class Header(msgspec.Struct, frozen=True):
    source: str
    sequence: int
    site_digest: str
    baseline_digest: str


class VerdictTelegram(msgspec.Struct, frozen=True, tag="verdict"):
    """From a radar node, once a frame."""

    header: Header
    challenges: dict[str, bytes]
    """Each voter's newest challenge from before the frame was asked for, by the voter's name."""
    verdict: Verdict
    detail: str = ""
    """What is wrong with the radar, for the technician."""


class StatusTelegram(msgspec.Struct, frozen=True, tag="status"):
    """From a voter, once a cycle."""

    header: Header
    challenge: bytes
    voted_at_s: float
    """On the monotonic clock of the voters' computer."""
    request: Request | None
    """None if the board did not answer."""
    decision: Decision
    reasons: frozenset[Reason]
    energised: bool
    detail: str = ""
    """What is wrong with the board, for the technician."""
    link_errors: dict[LinkError, int] = {}


Telegram = VerdictTelegram | StatusTelegram

# The hook takes NumPy's scalars, which are no plain floats.
_ENCODER = msgspec.msgpack.Encoder(enc_hook=float)
_DECODER: msgspec.msgpack.Decoder[Telegram] = msgspec.msgpack.Decoder(Telegram)


def encode(telegram: Telegram) -> bytes:
    body = bytes([VERSION]) + _ENCODER.encode(telegram)
    return body + zlib.crc32(body).to_bytes(4, "little")


def decode(frame: bytes) -> Telegram:
    """Raise `RejectedError`, and nothing else, for bytes that are no telegram."""
    body, check = frame[:-4], frame[-4:]
    if not 5 < len(frame) <= MAX_TELEGRAM_BYTES or zlib.crc32(body).to_bytes(4, "little") != check:
        raise RejectedError(LinkError.CORRUPT)
    if body[0] != VERSION:
        raise RejectedError(LinkError.WRONG_VERSION)
    try:
        return _DECODER.decode(body[1:])
    except (msgspec.DecodeError, ValueError, RecursionError):
        raise RejectedError(LinkError.CORRUPT) from None
