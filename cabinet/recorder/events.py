"""An event, before and after it is written, and the hash that chains it to the one before."""

import hashlib
import json
from collections.abc import Sequence
from datetime import UTC, datetime
from enum import StrEnum

import msgspec

FIRST_HASH = "0" * 64
BEGUN = "begun"
"""The state of the event that opens a closure. The one that ends it has the outcome."""


class Kind(StrEnum):
    CLOSURE = "closure"
    REQUEST = "request"
    DECISION = "decision"
    RELAY = "relay"
    OBSTACLE = "obstacle"
    LIFE = "life"
    FAULT = "fault"
    RESET = "reset"
    BASELINE = "baseline"
    PROCESS = "process"
    PICTURE = "picture"
    RECORDING = "recording"
    START = "start"
    STOP = "stop"
    GAP = "gap"


class Entry(msgspec.Struct, frozen=True):
    time_s: float
    """On the monotonic clock."""
    kind: Kind
    subject: str
    state: str
    text: str
    reasons: tuple[str, ...] = ()
    closure: int | None = None
    data: object = None


class Row(msgspec.Struct, frozen=True):
    """The table's columns, in order. Kinds and reasons stay text, since a later release may add some."""

    id: int
    time: str
    monotonic_ms: int
    closure: int | None
    kind: str
    subject: str
    state: str
    reasons: str
    text: str
    data: str
    software: str
    site_digest: str
    hash: str


def chain_hash(previous: str, columns: Sequence[object]) -> str:
    """`columns` are all of a row's but its hash."""
    document = json.dumps([previous, *columns], separators=(",", ":"), default=repr)
    return hashlib.sha256(document.encode()).hexdigest()


def utc_text(date: datetime) -> str:
    """Of one length, so that text sorts as time does."""
    return date.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
