"""How often a person is missed, from a simulated campaign in place of a formula."""

from collections.abc import Sequence
from dataclasses import dataclass

from rams.site.results import CampaignRow, Proportion

PEOPLE_GROUP, NOT_BREATHING_KIND = "people", "adult_not_breathing"


@dataclass(frozen=True, slots=True)
class MissedPeople:
    worst: CampaignRow
    """The kind with the highest bound. Pooled, many scans of adults would hide the misses of children."""
    not_breathing: Proportion
    not_breathing_share: float

    @property
    def not_breathing_upper(self) -> float:
        """Without trials, each of them counts as missed."""
        return self.not_breathing.upper if self.not_breathing.trials else 1.0

    @property
    def upper(self) -> float:
        share = self.not_breathing_share
        return (1 - share) * self.worst.missed.upper + share * self.not_breathing_upper


def missed_people(rows: Sequence[CampaignRow], not_breathing_share: float) -> MissedPeople | None:
    """None if the campaign tried nobody who breathes."""
    people = [row for row in rows if row.group == PEOPLE_GROUP and row.must_block]
    if not people:
        return None
    return MissedPeople(
        max(people, key=lambda row: row.missed.upper),
        Proportion.pooled(row.missed for row in rows if row.kind == NOT_BREATHING_KIND),
        not_breathing_share,
    )
