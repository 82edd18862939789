"""All predicted figures for a site as it stands, and for the same site with fewer radars or one more."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from crossing.site import Site
from rams.analysis import HOURS_A_YEAR, Reals
from rams.site.assumptions import Assumptions, Computed
from rams.site.extra_radar import extra_radar
from rams.site.hardware import HardwareFigures, hardware_figures
from rams.site.hazard_log import Log, hazard_log
from rams.site.people import missed_people
from rams.site.results import CampaignRow
from rams.site.sensing import Sensing

TARGETS = (Computed.STEADY, Computed.FLICKERING, Computed.FADING, Computed.VEHICLE)
MAX_RADARS = 8
_LONGEST_WATCHDOG_S = 0.5


@dataclass(frozen=True, eq=False)
class Layout:
    radars: tuple[int, ...]
    """Indices of the study's views."""
    masking_map: Reals
    masking: float
    masking_by_formula: float
    hardware: HardwareFigures
    computed: dict[Computed, float]
    log: Log


@dataclass(frozen=True, slots=True)
class FalseAlarms:
    """Closures a year that are held up."""

    tests_a_year: float
    noise: float
    noise_without_gate: float
    failures: float
    """Detected failures a year. Each holds up every closure until it is repaired."""
    while_down: float

    @property
    def total(self) -> float:
        return self.noise + self.while_down


class Study:
    def __init__(self, site: Site, assumptions: Assumptions, campaign: Sequence[CampaignRow] = ()) -> None:
        self.site, self.assumptions = site, assumptions
        boards = (site.boards.a, site.boards.b) if site.boards else ()
        self.negation_s = max((board.watchdog_s for board in boards), default=_LONGEST_WATCHDOG_S)
        self.closures_a_year = assumptions.operation.closures_per_h.value * HOURS_A_YEAR
        self.extra = extra_radar(site, assumptions) if len(site.radars) < MAX_RADARS else None
        self.sensing = Sensing(site, [*site.radars, self.extra] if self.extra else site.radars, assumptions)

        self.own = self._layout(tuple(range(len(site.radars))))
        self.layouts = [self.own]
        """From two radars upwards. Each smaller one lacks the radar that does least against masking."""
        while len(kept := self.layouts[0].radars) > 2:
            fewer = [tuple(index for index in kept if index != dropped) for dropped in kept]
            best = min(fewer, key=lambda radars: self.sensing.mean(self.sensing.masked(radars)))
            self.layouts.insert(0, self._layout(best))
        if self.extra:
            self.layouts.append(self._layout(tuple(range(len(site.radars) + 1))))

        share = assumptions.people.not_breathing_share.value
        takes_people = any(Computed.PERSON in hazard.events for hazard in assumptions.hazards)
        self.people = missed_people(campaign, share) if site.voting.observe_s and takes_people else None
        self.simulated_person = min(self.people.upper + self.own.masking, 1.0) if self.people else None
        self.log = hazard_log(assumptions, self.own.computed, self.simulated_person)
        """The site's own. A campaign says nothing of other layouts, so the logs of `layouts` are all predicted."""

    def false_alarms(self) -> FalseAlarms:
        sensing, hardware = self.sensing, self.own.hardware
        frames = self.assumptions.operation.closure_s.value / self.site.frame_interval_s
        tests = frames * sum(map(sensing.noise_tests_a_frame, self.own.radars))

        def held_up(alarms_a_closure: float) -> float:
            return -math.expm1(-alarms_a_closure) * self.closures_a_year

        return FalseAlarms(
            tests_a_year=tests * self.closures_a_year,
            noise=held_up(frames * sensing.noise_alarms_a_frame(self.own.radars)),
            noise_without_gate=held_up(tests * sensing.scan.false_alarm),
            failures=hardware.stops_per_h * HOURS_A_YEAR,
            while_down=hardware.down * self.closures_a_year,
        )

    def _layout(self, radars: tuple[int, ...]) -> Layout:
        sensing = self.sensing
        hardware = hardware_figures(len(radars), self.negation_s, self.assumptions)
        computed = {target: sensing.mean(sensing.missed(radars, target)) for target in TARGETS}
        computed |= {Computed.LATENT: hardware.latent, Computed.DOWN: hardware.down}
        computed[Computed.PERSON] = computed[Computed.FADING]
        masking_map = sensing.masked(radars)
        return Layout(
            radars=radars,
            masking_map=masking_map,
            masking=sensing.mean(masking_map),
            masking_by_formula=sensing.masked_by_formula(radars),
            hardware=hardware,
            computed=computed,
            log=hazard_log(self.assumptions, computed),
        )
