"""The cabinet as a non-vital process sees it from the newest telegrams. Nothing here reaches a relay."""

from dataclasses import dataclass, field

from crossing.link.safety_layer import Network
from crossing.link.telegram import LinkErrors, StatusTelegram, VerdictTelegram
from crossing.verdict import CellState, Decision, Obstacle, Reason, Request

_WORST_FIRST = (Decision.FAULT, Decision.OCCUPIED, Decision.SCANNING, Decision.IDLE, Decision.CLEAR)


@dataclass(frozen=True, slots=True)
class RadarStatus:
    state: str
    """`silent`, `fault`, `obstacle` or `healthy`."""
    reasons: tuple[Reason, ...] = ()
    obstacles: tuple[Obstacle, ...] = ()
    reflector_db: float | None = None
    detail: str = ""


@dataclass(frozen=True, slots=True)
class VoterStatus:
    decision: Decision
    reasons: tuple[Reason, ...]
    request: Request | None = None
    energised: bool = False
    """As commanded."""
    detail: str = ""
    relay_open: bool | None = None
    """As sensed by the wired-back contact."""
    latch: tuple[Reason, ...] = ()
    link_errors: LinkErrors = field(default_factory=dict)
    is_silent: bool = False


@dataclass(frozen=True, slots=True)
class Status:
    decision: Decision
    reasons: tuple[Reason, ...]
    radars: dict[str, RadarStatus]
    voters: dict[str, VoterStatus]


@dataclass(frozen=True, slots=True)
class Event:
    time_s: float
    subject: str
    text: str
    state: str = ""
    """The decision or the radar's state that the text tells of, if any."""
    reasons: tuple[Reason, ...] = ()


_SILENT_RADAR = RadarStatus("silent")
_SILENT_VOTER = VoterStatus(
    Decision.FAULT, (Reason.VOTER_STALLED,), detail="the voter is silent", is_silent=True
)


class StatusBoard:
    """Judges age whenever it is asked, so a status is never staler than `max_age_s`, whatever has hung."""

    def __init__(self, network: Network, max_age_s: float) -> None:
        self._network = network
        self._max_age_s = max_age_s
        self._radars: dict[str, tuple[float, RadarStatus]] = {}
        self._voters: dict[str, tuple[float, VoterStatus]] = {}
        self._told: dict[str, object] = {}

    def hear(self, telegram: VerdictTelegram | StatusTelegram, now_s: float) -> Event | None:
        self.note(telegram, now_s)
        time_s = telegram.voted_at_s if isinstance(telegram, StatusTelegram) else now_s
        return self.change(telegram.header.source, time_s)

    def note(self, telegram: VerdictTelegram | StatusTelegram, now_s: float) -> None:
        """As `hear`, for one who needs no events."""
        if isinstance(telegram, StatusTelegram):
            # A telegram can wait in a socket, so its age counts from the vote and not from its arrival.
            self._voters[telegram.header.source] = telegram.voted_at_s, _voter_status(telegram)
        else:
            self._radars[telegram.header.source] = now_s, _radar_status(telegram)

    def forget(self, source: str) -> None:
        self._voters.pop(source, None)
        self._radars.pop(source, None)
        self._told.pop(source, None)

    def status(self, now_s: float) -> Status:
        radars = {key: self.radar(peer.name, now_s) for key, peer in self._network.nodes.items()}
        voters = {key: self._voter(peer.name, now_s) for key, peer in self._network.voters.items()}
        decisions = [
            Decision.SCANNING if voter.decision is Decision.CLEAR and not voter.energised else voter.decision
            for voter in voters.values()
        ]
        reasons = {reason for voter in voters.values() for reason in voter.reasons}
        return Status(min(decisions, key=_WORST_FIRST.index), tuple(sorted(reasons)), radars, voters)

    def change(self, source: str, now_s: float) -> Event | None:
        """How a process that has spoken differs from what was last told of it."""
        if source in self._voters:
            voter = self._voter(source, now_s)
            if self._is_news(source, (voter.decision, voter.reasons, voter.detail)):
                return Event(now_s, source, _describe_voter(voter), voter.decision, voter.reasons)
        elif source in self._radars:
            radar = self.radar(source, now_s)
            # An obstacle that only moves is no news.
            if self._is_news(source, (radar.state, radar.reasons, radar.detail)):
                return Event(now_s, source, describe_radar(radar), radar.state, radar.reasons)
        return None

    def radar(self, source: str, now_s: float) -> RadarStatus:
        heard = self._radars.get(source)
        return _SILENT_RADAR if heard is None or now_s - heard[0] > self._max_age_s else heard[1]

    def _voter(self, source: str, now_s: float) -> VoterStatus:
        heard = self._voters.get(source)
        return heard[1] if heard is not None and now_s - heard[0] <= self._max_age_s else _SILENT_VOTER

    def _is_news(self, source: str, gist: object) -> bool:
        told, self._told[source] = self._told.get(source), gist
        return told != gist


def _radar_status(telegram: VerdictTelegram) -> RadarStatus:
    verdict = telegram.verdict
    obstructed = bool(verdict.obstacles) or CellState.OCCUPIED in verdict.cells
    state = "fault" if verdict.faults else "obstacle" if obstructed else "healthy"
    faults = tuple(sorted(verdict.faults))
    return RadarStatus(state, faults, verdict.obstacles, verdict.reflector_db, telegram.detail)


def _voter_status(vote: StatusTelegram) -> VoterStatus:
    return VoterStatus(
        vote.decision,
        tuple(sorted(vote.reasons)),
        vote.request,
        vote.energised,
        vote.detail,
        vote.relay_open,
        tuple(sorted(vote.latch)),
        vote.link_errors,
    )


def describe_radar(radar: RadarStatus) -> str:
    if radar.state == "obstacle" and radar.obstacles:
        largest = max(radar.obstacles, key=lambda obstacle: obstacle.rcs_m2)
        place = f"({largest.x_m:.1f}, {largest.y_m:.1f})"
        if not largest.rcs_m2:
            return f"obstacle last seen at {place}, and not seen to leave"
        return f"obstacle of {largest.rcs_m2:.{2 if largest.rcs_m2 >= 0.01 else 4}f} m² at {place}"
    return describe(radar.state, radar.reasons, radar.detail)


def _describe_voter(voter: VoterStatus) -> str:
    return describe(voter.decision, voter.reasons, voter.detail)


def describe(state: str, reasons: tuple[str, ...], detail: str) -> str:
    return state + (f" ({', '.join(reasons)})" if reasons else "") + (f": {detail}" if detail else "")
