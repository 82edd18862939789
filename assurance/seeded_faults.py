"""Mistakes that the checks have to find. Each is put in both seats, as a common-cause fault would be."""

from dataclasses import dataclass

from assurance.back_to_back import MakeChannel
from assurance.exhaustive.invariants import Invariant
from assurance.variants import build, source_of


@dataclass(frozen=True, slots=True)
class SeededFault:
    name: str
    channel: str
    right: str
    wrong: str
    scenario: str
    breaks: Invariant

    def seed(self) -> tuple[MakeChannel, MakeChannel]:
        source = source_of(self.channel)
        if source.count(self.right) != 1:
            raise LookupError(
                f"{self.name}: channel {self.channel} no longer has {self.right!r} exactly once"
            )
        make_channel = build(self.channel, source.replace(self.right, self.wrong))
        return make_channel, make_channel


SEEDED_FAULTS = {
    fault.name: fault
    for fault in (
        SeededFault("starts-armed", "a", "Phase.UNARMED  # S1", "Phase.ARMED", "healthy", Invariant.PROOF),
        SeededFault(
            "equal-inputs-keep-the-scan",
            "a",
            "request is Request.INVALID and self._scanning",
            "False",
            "healthy",
            Invariant.BARRIERS,
        ),
        SeededFault(
            "counts-a-frame-from-before-the-scan",
            "b",
            " + rules.frame_interval_s",
            "",
            "healthy",
            Invariant.PROOF,
        ),
        SeededFault(
            "no-deadline",
            "b",
            "now_s <= scan.armed_at_s + rules.window_s",
            "True",
            "healthy",
            Invariant.WITHDRAWAL,
        ),
        SeededFault(
            "cannot-tell-counts-as-empty",
            "a",
            " and not self._unproven_cells()",
            "",
            "healthy",
            Invariant.PROOF,
        ),
        SeededFault(
            "overlooks-a-lost-verdict",
            "b",
            " or report.sequence != previous.sequence + 1",
            "",
            "link-north-to-both",
            Invariant.PROOF,
        ),
        SeededFault(
            "nothing-goes-stale",
            "b",
            "0 <= now_s - then_s <= self._rules.max_age_s",
            "True",
            "link-north-to-both",
            Invariant.WITHDRAWAL,
        ),
        SeededFault(
            "forgives-a-failed-test",
            "b",
            "CellState.CANNOT_TELL, CellState.OCCUPIED",
            "tuple(CellState)",
            "node-blind",
            Invariant.PROOF,
        ),
        SeededFault(
            "trusts-the-other-relay",
            "a",
            "scan.other_seen_open and inputs.own_relay_open",
            "inputs.own_relay_open",
            "b-stuck-at-clear",
            Invariant.RELAYS,
        ),
        SeededFault(
            "never-latches-a-stuck-partner",
            "b",
            "not was_clear and not other_open",
            "False",
            "a-stuck-at-clear",
            Invariant.REVEALED,
        ),
        SeededFault(
            "restart-forgets-the-latch",
            "a",
            "self._latch |= inputs.stored",
            "pass",
            "relay-a-welded-and-a-restarts",
            Invariant.LATCHED,
        ),
        SeededFault(
            "latches-without-patience",
            "b",
            "rules.disagreement_s + 2 * rules.max_age_s + rules.release_s",
            "0.0",
            "board-a",
            Invariant.PASSING,
        ),
        SeededFault(
            "never-clears",
            "a",
            "len(radar.run) > self._rules.clear_frames",
            "len(radar.run) >= self._rules.clear_frames",
            "healthy",
            Invariant.AVAILABLE,
        ),
    )
}
