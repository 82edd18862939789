"""Which of the things that the recorder hears are events. No clock, socket or disk."""

import math
from collections.abc import Iterator

from cabinet.recorder.events import BEGUN, Entry, Kind
from cabinet.state.closure import Closure, Outcome
from cabinet.state.crossing_state import CrossingState
from cabinet.state.life import describe_life
from cabinet.state.status import RadarStatus, Status, describe, describe_radar
from crossing.link.telegram import StatusTelegram, Telegram
from crossing.verdict import Decision, Request

CABINET = "cabinet"
MAX_SNAPSHOTS = 8
"""Of one closure's changes of decision. Its last moment gets a snapshot as well."""

LIFE_PAUSES_S = (10.0, 20.0, 60.0, math.inf)
"""After each time that a closure's sign of life is recorded. By the second, its rate may be known."""

RELEASE_S = 1.0
"""A relay that moves this soon after a closure still belongs to it."""

_REQUESTS = {
    Request.PRESENT: "barriers down",
    Request.ABSENT: "barriers up",
    Request.INVALID: "both contacts read alike",
    None: "the board does not answer",
}
_CONTACTS = {True: "open", False: "closed", None: "unknown"}


class EventDetector:
    def __init__(self, crossing_state: CrossingState, last_closure: int) -> None:
        self._crossing_state = crossing_state
        self._number = last_closure
        self._closure: int | None = None
        self._told: dict[tuple[str, str], object] = {}
        self._heard: set[str] = set()
        self._snapshots = 0
        self._life_pauses_s = iter(LIFE_PAUSES_S)
        self._ended_s = self._life_due_s = -math.inf

    def hear(self, telegram: Telegram, time_s: float) -> list[Entry]:
        entries: list[Entry] = []
        watch = self._crossing_state.closures
        self._heard.add(telegram.header.source)
        ended = self._crossing_state.hear(telegram, time_s)
        if watch.current and self._closure is None:
            self._closure = self._number = self._number + 1
            self._snapshots = 0
            self._life_pauses_s, self._life_due_s = iter(LIFE_PAUSES_S), -math.inf
            text = "barriers down" if watch.current.seen_from_start else "the barriers were already down"
            entries.append(self._entry(time_s, Kind.CLOSURE, CABINET, BEGUN, text))
        if isinstance(telegram, StatusTelegram):
            entries += [*self._vote(telegram), *self._decision(self._crossing_state.status(time_s), time_s)]
        else:
            name = telegram.header.source
            entries += self._radar(name, self._crossing_state.radar(name, time_s), time_s)
            entries += self._life(time_s)
        return entries + self._end(ended, ended.outcome, time_s) if ended else entries

    def judge_silence(self, now_s: float) -> list[Entry]:
        """Call it only when all that was sent has been fetched."""
        status, network = self._crossing_state.status(now_s), self._crossing_state.network
        entries: list[Entry] = []
        for key, radar in status.radars.items():
            if radar.state == "silent" and network.nodes[key].name in self._heard:
                entries += self._radar(network.nodes[key].name, radar, now_s)
        for key, voter in status.voters.items():
            name = network.voters[key].name
            if voter.is_silent and name in self._heard and self._is_news(name, "decision", None):
                entries.append(self._entry(now_s, Kind.FAULT, name, "silent", "silent", voter.reasons))
                # Whatever it says next is news.
                for topic in ("request", "relay"):
                    self._told.pop((name, topic), None)
        if all(voter.is_silent for voter in status.voters.values()) and self._heard:
            self._crossing_state.closures.step(status, now_s)
            entries += self._decision(status, now_s)
        return entries

    def finish(self, now_s: float) -> list[Entry]:
        current = self._crossing_state.closures.current
        return self._end(current, Outcome.INTERRUPTED, now_s) if current else []

    @property
    def closure(self) -> int | None:
        """The number of the one in progress."""
        return self._closure

    def _vote(self, vote: StatusTelegram) -> Iterator[Entry]:
        name, time_s, reasons = vote.header.source, vote.voted_at_s, tuple(sorted(vote.reasons))
        if self._is_news(name, "request", vote.request):
            yield self._entry(time_s, Kind.REQUEST, name, vote.request or "unknown", _REQUESTS[vote.request])
        if self._is_news(name, "decision", text := describe(vote.decision, reasons, vote.detail)):
            yield self._entry(time_s, Kind.DECISION, name, vote.decision, text, reasons)
        contact = _CONTACTS[vote.relay_open]
        if self._is_news(name, "relay", (vote.energised, contact)):
            text = f"switched {'on' if vote.energised else 'off'}; contact reads {contact}"
            relay = name.replace("voter", "relay")
            yield self._entry(time_s, Kind.RELAY, relay, contact, text, data={"energised": vote.energised})
        latch = tuple(sorted(vote.latch))
        if self._is_news(name, "latch", latch, usual=()):
            state = "latched" if latch else "mended"
            yield self._entry(time_s, Kind.FAULT, name, state, describe(state, latch, ""), latch)

    def _radar(self, name: str, radar: RadarStatus, time_s: float) -> Iterator[Entry]:
        is_faulty = radar.state in ("fault", "silent")
        if self._is_news(
            name, "fault", (radar.state, radar.reasons, radar.detail) if is_faulty else (), usual=()
        ):
            state, text = (radar.state, describe_radar(radar)) if is_faulty else ("mended", "healthy again")
            yield self._entry(time_s, Kind.FAULT, name, state, text, radar.reasons)
        # With the barriers up, an obstacle is traffic.
        is_seen = radar.state == "obstacle"
        if self._closure is None:
            self._told.pop((name, "obstacle"), None)
        elif not is_faulty and self._is_news(name, "obstacle", is_seen, usual=False):
            state, text = (
                ("seen", describe_radar(radar)) if is_seen else ("gone", "sees no obstacle any more")
            )
            yield self._entry(time_s, Kind.OBSTACLE, name, state, text, data=radar.obstacles or None)

    def _life(self, time_s: float) -> Iterator[Entry]:
        state = self._crossing_state
        if self._closure is None or time_s < self._life_due_s:
            return
        # A snapshot is too dear to make for every verdict.
        if not any((profile := state.profile(key, time_s)) and profile.life for key in state.network.nodes):
            return
        if signs := state.snapshot(time_s).signs_of_life:
            self._life_due_s = time_s + next(self._life_pauses_s)
            for key, life in signs.items():
                name, text = state.network.nodes[key].name, f"sign of life: {describe_life(life)}"
                yield self._entry(time_s, Kind.LIFE, name, "seen", text, data=life)
            yield self._snapshot(state.status(time_s).decision, "with a sign of life", time_s)

    def _decision(self, status: Status, time_s: float) -> Iterator[Entry]:
        if not self._heard >= {peer.name for peer in self._crossing_state.network.voters.values()}:
            return
        text = describe(status.decision, status.reasons, "")
        if self._is_news(CABINET, "decision", text):
            yield self._entry(time_s, Kind.DECISION, CABINET, status.decision, text, status.reasons)
        is_settled = status.decision not in (Decision.IDLE, Decision.SCANNING)
        is_new = self._is_news(CABINET, "picture", (self._closure, status.decision))
        if is_new and is_settled and self._closure and self._snapshots < MAX_SNAPSHOTS:
            self._snapshots += 1
            yield self._snapshot(status.decision, f"as the decision became {text}", time_s)

    def _end(self, closure: Closure, outcome: Outcome, time_s: float) -> list[Entry]:
        text = f"{outcome} after {closure.duration_s:.1f} s"
        entries = [
            self._snapshot(closure.decision, "as the closure ended", time_s),
            self._entry(time_s, Kind.CLOSURE, CABINET, outcome, text, closure.reasons, closure),
        ]
        self._closure, self._ended_s = None, time_s
        return entries

    def _snapshot(self, decision: Decision, text: str, time_s: float) -> Entry:
        return self._entry(
            time_s, Kind.PICTURE, CABINET, decision, text, data=self._crossing_state.snapshot(time_s)
        )

    def _entry(
        self,
        time_s: float,
        kind: Kind,
        subject: str,
        state: str,
        text: str,
        reasons: tuple[str, ...] = (),
        data: object = None,
    ) -> Entry:
        is_release = kind is Kind.RELAY and time_s - self._ended_s <= RELEASE_S
        return Entry(
            time_s, kind, subject, state, text, reasons, self._number if is_release else self._closure, data
        )

    def _is_news(self, subject: str, topic: str, value: object, usual: object = NotImplemented) -> bool:
        """`usual` is what goes without saying the first time."""
        told, self._told[subject, topic] = self._told.get((subject, topic), usual), value
        return told != value
