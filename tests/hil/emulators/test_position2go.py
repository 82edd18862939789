"""The byte strings and figures are those of the board's documented protocol, not of the driver."""

import numpy as np
import pytest

from hil.emulators.position2go import P2G_FMCW, P2G_FW, Position2GoEmulator

STOP = "5A 01 05 00 02 00 00 00 00 DB E0"
FORMAT = "5A 01 0B 00 41 80 00 00 00 10 00 00 00 03 02 DB E0"
RATE = "5A 02 07 00 01 AA 82 06 00 0C 00 DB E0"
SWEEP = "5A 03 0B 00 01 A8 97 6E 01 E8 A4 71 01 00 07 DB E0"
START_50_MS = "5A 01 05 00 02 50 C3 00 00 DB E0"
FETCH = "5A 01 02 00 01 01 DB E0"


def request(endpoint, payload):
    return f"5A {endpoint:02X} {len(bytes.fromhex(payload)):02X} 00 {payload} DB E0"


def ask(radar, text, now_s=0.0):
    """The payloads as (endpoint, bytes), and the statuses as (endpoint, code)."""
    data, payloads, statuses = radar.step(bytes.fromhex(text), now_s), [], []
    while data:
        value = int.from_bytes(data[2:4], "little")
        if data[0] == 0x5B:
            statuses.append((data[1], value))
            data = data[4:]
        else:
            assert (data[0], data[4 + value : 6 + value]) == (0x5A, b"\xdb\xe0")
            payloads.append((data[1], data[4 : 4 + value]))
            data = data[6 + value :]
    return payloads, statuses


def echoes(time_s):
    """Receiver 0 begins each chirp's I with 2225 and 2688; the time is in its third sample."""
    samples = np.zeros((16, 128, 2, 2), np.int16)
    samples[:, :3, 0, 0] = 2225 - 2048, 2688 - 2048, round(time_s * 1000)
    return samples


@pytest.fixture
def radar(site):
    return Position2GoEmulator(site.waveform, echoes)


@pytest.fixture
def started(radar):
    for step in (STOP, FORMAT, RATE, SWEEP, START_50_MS):
        assert ask(radar, step)[1][-1][1] == 0
    return radar


def test_stop_is_answered_by_a_bare_status(radar):
    assert radar.step(bytes.fromhex(STOP), 0.0) == bytes.fromhex("5B 01 00 00")


@pytest.mark.parametrize(("image", "count", "number"), [(P2G_FW, 6, 5), (P2G_FMCW, 8, 6)])
def test_endpoint_numbers_depend_on_the_image(site, image, count, number):
    [(_, listing)], _ = ask(Position2GoEmulator(site.waveform, echoes, image), "5A 00 01 00 00 DB E0")
    assert listing[:8] == bytes([0, count]) + bytes.fromhex("53 41 42 52 01 00")
    assert int.from_bytes(listing[6 * number - 4 :][:4], "little") == 0x52503247


def test_settings_are_refused_while_the_power_up_timer_runs(radar):
    payloads, statuses = ask(radar, FORMAT)
    assert statuses == [(1, 0x0002)]
    assert [(endpoint, data[0]) for endpoint, data in payloads] == [
        (1, 0x41),
        (1, 0x35),
        (1, 0x37),
        (3, 0x02),
    ]


@pytest.mark.parametrize(
    ("endpoint", "payload", "code"),
    [
        (1, "41 80000000 10000000 03 01", 0x000B),
        (1, "41 80000000 10000000 04 02", 0x0006),
        (1, "41 80000000 41000000 03 02", 0x0008),
        (1, "41 64000000 10000000 03 02", 0x0050),
        (1, "41 00010000 20000000 03 02", 0x0008),
        (3, "01 00366E01 E8A47101 00 07", 0x0009),
        (3, "01 A8976E01 E8A47101 01 07", 0x0020),
        (3, "01 A8976E01 E8A47101 00 08", 0x000A),
        (2, "01 80841E00 0C 00", 0x0050),
        (2, "01 AA820600 0A 00", 0x0051),
        (1, "02 E8030000", 0x0005),
        (5, "01 0800", 0x0052),
        (1, "30 01", 0x0007),
        (1, "32 01", 0x0006),
        (1, "77", 0xFFFF),
        (1, "40 00", 0xFFFF),
    ],
)
def test_refuses_what_the_board_refuses(radar, endpoint, payload, code):
    ask(radar, STOP)
    assert ask(radar, request(endpoint, payload))[1] == [(endpoint, code)]


def test_reports_the_figures_saved_from_a_real_board(site):
    radar = Position2GoEmulator(site.waveform, echoes, P2G_FMCW)
    ask(radar, STOP + FORMAT)
    figures = {(e, data[0]): int.from_bytes(data[1:5], "little") for e, data in ask(radar, RATE)[0]}
    assert figures == {(1, 0x35): 300_000, (1, 0x37): 23_000, (2, 0x01): 426_666, (3, 0x02): 672_043}


def test_waiting_fetch_is_answered_when_the_frame_is_ready(started):
    assert ask(started, FETCH) == ([], [])
    assert started.due_s == pytest.approx(0.058)
    (_, stale), (_, temperature) = ask(started, "", started.due_s)[0]
    assert (stale[1], temperature[0]) == (1, 0x31)
    assert stale[18:21] != bytes.fromhex("B1 08 A8")
    [(_, frame)], statuses = ask(started, FETCH, 0.11)
    assert frame[:21] == bytes.fromhex("00 02000000 10000000 02 80000000 03 01 0C 00 B1 08 A8")
    assert (len(frame), statuses) == (18 + 3 * 16 * 2 * 128, [(1, 0)])


def test_fetch_without_waiting_finds_nothing_new(started):
    assert ask(started, request(1, "01 00")) == ([], [(1, 0x0004)])


def test_fetch_during_an_acquisition_mixes_two_frames(started):
    frame = ask(started, FETCH, 0.1541)[0][0][1]
    assert [frame[18 + 768 * chirp + 3] for chirp in (0, 7, 8, 15)] == [150, 150, 100, 100]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("41 54 0D 0A", 2),
        (request(9, "00"), 3),
        ("5A 01 00 00", 5),
        ("5A 01 01 02", 6),
        ("5A 01 01 00 40 00 00", 7),
    ],
)
def test_framing_fault_deafens_it_until_ten_silent_seconds(radar, text, code):
    assert ask(radar, text) == ([], [(0, code)])
    assert ask(radar, STOP, 9.0) == ask(radar, STOP, 18.0) == ([], [])
    assert ask(radar, STOP, 28.0) == ([], [(1, 0)])


def test_incomplete_message_times_out(radar):
    ask(radar, "5A 01 05")
    assert ask(radar, "", radar.due_s) == ([], [(0, 0x0001)])


def test_reset_only_answers_twice(radar):
    assert ask(radar, request(0, "02")) == ([], [(0, 0), (0, 0)])
