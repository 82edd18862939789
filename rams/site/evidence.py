"""A campaign's and a bench's results, set beside what the study predicts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from crossing.diagnostics.confidence import CONFIDENCE
from rams.site.assumptions import Computed
from rams.site.hazard_log import Log, hazard_log
from rams.site.results import BenchCase, CampaignRow, Proportion
from rams.site.study import Study

# The kinds of scene that each prediction describes. No kind has the scatter of small objects.
_KINDS = {
    Computed.STEADY: ("smallest", "smallest_in_rain", "smallest_moving"),
    Computed.FADING: ("fading_smallest",),
    Computed.VEHICLE: ("car", "extended_car"),
}
_FREE_KINDS = ("empty", "rain")


class Finding(StrEnum):
    CONTRADICTS = "worse than predicted"
    SUPPORTS = "within the prediction"
    TOO_FEW = "too few trials to tell"


@dataclass(frozen=True, slots=True)
class Check:
    text: str
    kinds: tuple[str, ...]
    predicted: float
    measured: Proportion

    @property
    def finding(self) -> Finding:
        if self.measured.lower > self.predicted:
            return Finding.CONTRADICTS
        return Finding.SUPPORTS if self.measured.upper <= self.predicted else Finding.TOO_FEW

    @property
    def trials_needed(self) -> float:
        """How many trials without a failure would bring the upper bound down to the prediction."""
        return -math.log(1 - CONFIDENCE) / self.predicted if self.predicted > 1e-300 else math.inf


class CampaignEvidence:
    def __init__(self, study: Study, rows: Sequence[CampaignRow]) -> None:
        self._study, self.rows = study, rows
        self.groups = {
            group: (
                Proportion.pooled(row.missed for row in rows if row.group == group),
                Proportion.pooled(row.held_up for row in rows if row.group == group),
            )
            for group in dict.fromkeys(row.group for row in rows)
        }
        self.held_up = Proportion.pooled(row.held_up for row in rows if row.group == "free")
        self.not_commissioned = sum(row.not_commissioned for row in rows)

    def checks(self) -> list[Check]:
        study, sensing, radars = self._study, self._study.sensing, self._study.own.radars

        def in_sight(target: Computed, seeing: Sequence[int] = radars) -> float:
            return sensing.mean(sensing.missed_in_sight(seeing, target))

        shadowed = [
            in_sight(Computed.STEADY, [index for index in radars if index != blind]) for blind in radars
        ]
        noise = study.false_alarms().noise / study.closures_a_year
        checks = [
            self._missed(
                "Smallest obstacle missed, steady", _KINDS[Computed.STEADY], in_sight(Computed.STEADY)
            ),
            self._missed("The same, hidden from one radar", ("shadowed",), sum(shadowed) / len(shadowed)),
            self._missed(
                "Smallest obstacle missed, fading", _KINDS[Computed.FADING], in_sight(Computed.FADING)
            ),
            self._missed("Vehicle missed", _KINDS[Computed.VEHICLE], in_sight(Computed.VEHICLE)),
        ]
        free = [row for row in self.rows if row.kind in _FREE_KINDS]
        held_up = Proportion.pooled(row.held_up for row in free)
        checks.append(Check("Empty crossing held up", tuple(row.kind for row in free), noise, held_up))
        return [check for check in checks if check.measured.trials]

    def failing(self) -> list[CampaignRow]:
        return [row for row in self.rows if row.wrong_side or row.false_occupied]

    def log_at_bounds(self) -> Log | None:
        """The hazard log with the campaign's upper bounds in place of the misses that it predicts in plain sight."""
        study, sensing = self._study, self._study.sensing
        bounded = {}
        for target, kinds in _KINDS.items():
            if (measured := self._missed("", kinds, 0.0).measured).trials:
                predicted = study.own.computed[target]
                masking = max(
                    predicted - sensing.mean(sensing.missed_in_sight(study.own.radars, target)), 0.0
                )
                bounded[target] = min(measured.upper + masking, 1.0)
        if not bounded:
            return None
        if Computed.FADING in bounded:
            bounded[Computed.PERSON] = bounded[Computed.FADING]
        return hazard_log(study.assumptions, study.own.computed | bounded, study.simulated_person)

    def _missed(self, text: str, kinds: Sequence[str], predicted: float) -> Check:
        rows = [row for row in self.rows if row.kind in kinds]
        return Check(
            text, tuple(row.kind for row in rows), predicted, Proportion.pooled(r.missed for r in rows)
        )


class BenchEvidence:
    def __init__(self, study: Study, cases: Sequence[BenchCase]) -> None:
        self.cases = cases
        self.predicted_s = study.assumptions.voters.self_test_s.value + study.negation_s
        self.devices = sorted({case.devices for case in cases if case.devices})
        self.failed = [case for case in cases if not case.passed]
        self.timed = sorted(
            (case for case in cases if case.safe_after_s is not None),
            key=lambda case: -(case.safe_after_s or 0.0),
        )
        self.slow = [case for case in self.timed if (case.safe_after_s or 0.0) > self.predicted_s]
