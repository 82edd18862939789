"""The outlook only sets the pace, so all that can be wrong with it is to miss a change, or to see too many."""

from collections import Counter
from copy import deepcopy
from dataclasses import replace

from assurance.back_to_back import record
from crossing.verdict import Decision
from voter.channel_a import ChannelA
from voter.outlook import Outlook


def test_outlook_foresees_each_change_that_reports_cause_and_is_calm_while_a_permit_holds():
    seen = Counter()
    for seed in range(100):
        history = record(seed, ChannelA)
        if history.rules.clear_frames == 1:
            continue  # no site may have that, and one report would then both break a run and make it whole
        channel, outlook, was_clear = ChannelA(history.rules), Outlook(history.rules), False
        for step in history.steps:
            for report in step.inputs.reports:
                if report.radar_id in history.rules.radar_ids:
                    outlook.hear(report, step.now_s)
            is_clear = step.vote.decision is Decision.CLEAR
            if is_clear:
                assert outlook.is_clear(was_clear), (seed, step)
                seen["kept" if was_clear else "earned"] += 1
            elif was_clear:
                without = deepcopy(channel).step(replace(step.inputs, reports=()), step.now_s)
                if without.decision is Decision.CLEAR:
                    assert not outlook.is_clear(True), (seed, step)
                    seen["withdrawn"] += 1
            channel.step(step.inputs, step.now_s)
            was_clear = is_clear
    assert min(seen[change] for change in ("earned", "kept", "withdrawn")) >= 20
