import random

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crossing.link.telegram import (
    MAX_TELEGRAM_BYTES,
    Header,
    LinkError,
    RejectedError,
    StatusTelegram,
    VerdictTelegram,
    decode,
    encode,
    seal,
    with_crc,
)
from crossing.site import MAX_CELLS
from crossing.verdict import Decision, Obstacle, Reason, Request, Verdict
from hil.emulators.line_noise import mutate
from radar_node.link import MAX_OBSTACLES

KEYS = {"voter B": b"b" * 32, "voter A": b"a" * 32}
HEADER = Header("radar west", 7, "site", "baseline")
VERDICT = Verdict(
    b"\1\2\0", frozenset({Reason.JAMMED}), (Obstacle(np.float32(1.5), np.float64(2), 1.0),), -1.0
)
TELEGRAM = VerdictTelegram(HEADER, {"voter A": b"x"}, VERDICT, tests={"voter A": VERDICT})
STATUS = StatusTelegram(HEADER, b"x", 1.0, Request.PRESENT, Decision.CLEAR, frozenset(), True)
FRAME = encode(TELEGRAM, KEYS)


def outcome(frame):
    try:
        return decode(frame, "radar west", "voter A", KEYS["voter A"])
    except RejectedError as rejection:
        return rejection.kind


def flips(data):
    number = int.from_bytes(data)
    return [(number ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))]


def test_telegram_survives_the_wire():
    assert outcome(FRAME) == TELEGRAM


def test_every_flipped_bit_and_every_truncation_is_corrupt():
    assert set(map(outcome, flips(FRAME) + [FRAME[:n] for n in range(len(FRAME))])) == {LinkError.CORRUPT}


def test_no_flipped_bit_under_a_repaired_crc_changes_what_is_believed():
    believed = [
        each for each in map(outcome, map(with_crc, flips(FRAME[:-4]))) if not isinstance(each, LinkError)
    ]
    # Only the 20 bytes of the other destination's seal do not matter.
    assert believed == [TELEGRAM] * 160


def test_other_version_and_oversized_frame_are_told_apart():
    assert outcome(with_crc(b"\1" + FRAME[1:-4])) is LinkError.WRONG_VERSION
    assert outcome(with_crc(bytes(MAX_TELEGRAM_BYTES))) is LinkError.OVERSIZED


def test_header_must_name_the_endpoint_that_sealed_it():
    other = msgspec.msgpack.encode(msgspec.structs.replace(STATUS, header=Header("radar east", 1, "", "")))
    assert outcome(seal(other, "radar west", KEYS)) is LinkError.WRONG_SOURCE


def test_largest_verdict_with_both_tests_fits():
    verdict = Verdict(
        bytes(MAX_CELLS), frozenset(Reason), (Obstacle(0.1, 0.1, 0.1, 0.1),) * MAX_OBSTACLES, 0.1
    )
    errors = {name: dict.fromkeys(LinkError, 1 << 60) for name in KEYS}
    largest = VerdictTelegram(HEADER, KEYS, verdict, "é" * 500, dict.fromkeys(KEYS, verdict), errors)
    assert outcome(encode(largest, KEYS)) == largest


@given(st.binary(max_size=80))
def test_fuzz_nonsense_is_rejected_with_or_without_a_good_crc_or_code(data):
    for frame in (data, with_crc(data), with_crc(FRAME[:5] + data), seal(data, "radar west", KEYS)):
        assert isinstance(outcome(frame), LinkError)


@pytest.mark.parametrize("telegram", [TELEGRAM, STATUS], ids=["verdict", "status"])
def test_fuzz_mutated_body_from_a_key_holder_is_rejected_or_well_typed(telegram):
    chance, body, kinds = random.Random(1), msgspec.msgpack.encode(telegram, enc_hook=float), set()
    for _ in range(10_000):
        result = outcome(seal(mutate(body, chance), "radar west", KEYS))
        kinds.add(type(result))
        if not isinstance(result, LinkError):
            assert type(outcome(encode(result, KEYS))) is type(result)
    assert kinds == {LinkError, type(telegram)}


@pytest.mark.parametrize(
    "body",
    [b"\x81\xa1x" + b"\x91" * 60_000, b"\x81\xa1x\xdd\xff\xff\xff\xff", b"\xdf\x7f\xff\xff\xff"],
    ids=["deep", "long list", "long map"],
)
def test_body_that_nests_deeply_or_claims_a_huge_length_is_corrupt(body):
    assert outcome(seal(body, "radar west", KEYS)) is LinkError.CORRUPT
