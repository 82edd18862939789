import json
import os
import sys
from datetime import UTC, datetime

import pytest

from cabinet.log_lines import LogFormat, format_line, usual_format
from cabinet.state.status import Event
from crossing.verdict import Reason

NOON = datetime(2026, 1, 15, 12, tzinfo=UTC)
FAULT = Event(0.0, "voter A", 'fault "x"\n<0>forged\x1b[2J', "fault", (Reason.BOARD_FAULT,))


def test_journal_gets_one_line_with_its_priority_and_fields():
    assert format_line(FAULT, LogFormat.JOURNAL, NOON) == (
        r'<4>subject="voter A" state="fault" reasons="board_fault" message="fault \"x\"\n<0>forged\u001b[2J"'
    )
    assert format_line(Event(0.0, "recorder", "lost", "alarm"), LogFormat.JOURNAL, NOON).startswith("<3>")


def test_json_line_keeps_the_text_as_it_was():
    line = json.loads(format_line(FAULT, LogFormat.JSON, NOON))
    assert (line["level"], line["reasons"], line["message"]) == ("warning", ["board_fault"], FAULT.text)


def test_text_cannot_forge_a_line_or_steer_the_terminal():
    assert format_line(FAULT, LogFormat.TEXT, NOON).split("\n")[1] == r"    <0>forged\x1b[2J"


@pytest.mark.parametrize(("offset", "expected"), [(0, LogFormat.JOURNAL), (1, LogFormat.TEXT)])
def test_journal_is_recognised_only_on_its_own_stream(monkeypatch, tmp_path, offset, expected):
    with (tmp_path / "out").open("w") as stream, monkeypatch.context() as patch:
        status = os.fstat(stream.fileno())
        patch.setattr(sys, "stdout", stream)
        patch.setenv("JOURNAL_STREAM", f"{status.st_dev}:{status.st_ino + offset}")
        assert usual_format() is expected
