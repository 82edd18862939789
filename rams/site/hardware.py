"""The cabinet's random failures: radars in series, since any one can prove a cell empty, and two voters."""

from dataclasses import dataclass

from rams.analysis import SECONDS_AN_HOUR
from rams.papers.integrity import two_channel_per_h
from rams.papers.pfh import common_cause_per_h
from rams.papers.risk import unavailability
from rams.papers.series import Part, Series
from rams.site.assumptions import Assumptions


@dataclass(frozen=True, slots=True)
class Term:
    """One way in which the hardware comes to give a wrong permit."""

    text: str
    method: str
    rate_per_h: float


@dataclass(frozen=True, slots=True)
class HardwareFigures:
    terms: tuple[Term, ...]
    hazard_rate_per_h: float
    paper_hazard_rate_per_h: float
    """With the paper's two boards in place of the voters."""
    stops_per_h: float
    down: float
    latent: float
    """The mean probability, between two proof tests, that an undetected dangerous fault is there."""


def hardware_figures(radars: int, negation_s: float, assumptions: Assumptions) -> HardwareFigures:
    """`negation_s` is how long the contact may stay closed once a voter has found a fault."""
    rates, voters, operation = assumptions.hardware, assumptions.voters, assumptions.operation
    radar = Part(
        id="radar",
        detected_per_h=rates.radar_detected_per_h.value,
        undetected_per_h=rates.radar_undetected_per_h.value,
        each_radar=True,
    )
    boards = Part(
        id="boards",
        detected_per_h=rates.boards_detected_per_h.value,
        undetected_per_h=rates.boards_undetected_per_h.value,
    )
    voter_terms = _voter_terms(negation_s, assumptions)
    found = voters.self_test_share.value + voters.closure_share.value
    pair = Part(
        id="voters",
        detected_per_h=2 * voters.dangerous_per_h.value * found,
        undetected_per_h=sum(term.rate_per_h for term in voter_terms),
    )
    cabinet, paper = (
        Series(id=rest.id, radars=(radars,), repair_h=operation.repair_h.value, parts=(radar, rest))
        for rest in (pair, boards)
    )
    stops_per_h, undetected_per_h = cabinet.rates_per_h(radars)
    return HardwareFigures(
        terms=(
            Term(
                f"One of {radars} radars fails undetected", "Addabbo, series", radars * radar.undetected_per_h
            ),
            *voter_terms,
        ),
        hazard_rate_per_h=cabinet.chain(radars).hazard_rate_per_h(1.0),
        paper_hazard_rate_per_h=paper.chain(radars).hazard_rate_per_h(1.0),
        stops_per_h=stops_per_h,
        down=unavailability(stops_per_h, operation.repair_h.value),
        latent=min(undetected_per_h * operation.proof_test_h.value / 2, 1.0),
    )


def _voter_terms(negation_s: float, assumptions: Assumptions) -> list[Term]:
    voters, operation = assumptions.voters, assumptions.operation
    rate, tested, worked = (
        voters.dangerous_per_h.value,
        voters.self_test_share.value,
        voters.closure_share.value,
    )
    unfound = max(1 - tested - worked, 0.0)
    # Each class of first fault has its own time at risk. A proof test comes after half its interval on average.
    classes = (
        (f"the {voters.self_test_s.value * 1000:g} ms self-test", tested, voters.self_test_s.value),
        ("the next closure", worked, SECONDS_AN_HOUR / operation.closures_per_h.value),
        ("the proof test", unfound, SECONDS_AN_HOUR * operation.proof_test_h.value / 2),
    )
    terms = [
        Term(
            f"Both voters fail in turn, before {finder}",
            "Filip, equation 10",
            share * two_channel_per_h(rate, time_s + negation_s, rate, time_s + negation_s),
        )
        for finder, share, time_s in classes
    ]
    common = common_cause_per_h(
        rate * unfound, rate * (1 - unfound), voters.beta.value, voters.beta_detected.value
    )
    return [*terms, Term("Both voters fail from a common cause", "Macii, equation 2", common)]
