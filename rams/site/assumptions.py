"""What a site file does not say: failure rates, traffic, the scene and the hazard log, each with its origin."""

from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Generic, Literal, TypeVar

from msgspec import Meta, field
from msgspec.structs import asdict

from crossing.tomlfile import Table, load_toml
from rams.analysis import FalseAlarm, Hours, Name, Positive, Probability, require_distinct, require_known
from rams.papers.link_budget import CrossSection, Range

ASSUMPTIONS_FORMAT = 1

T = TypeVar("T")
Words = Annotated[str, Meta(min_length=1, max_length=500)]
FailureRate = Annotated[float, Meta(ge=1e-15, le=1e-2)]
Loss = Annotated[float, Meta(ge=0.0, le=60.0)]


class Origin(StrEnum):
    MEASURED = "measured"
    ASSUMED = "assumed"
    PAPER = "paper"


class Computed(StrEnum):
    """The contributing events whose probability comes from the site's figures."""

    STEADY = "missed.steady"
    FLICKERING = "missed.flickering"
    FADING = "missed.fading"
    VEHICLE = "missed.vehicle"
    PERSON = "missed.person"
    LATENT = "hardware.latent"
    DOWN = "hardware.down"


class Input(Table, Generic[T], frozen=True, kw_only=True):
    value: T
    origin: Origin
    source: Words


class Operation(Table, frozen=True, kw_only=True):
    closures_per_h: Input[Annotated[float, Meta(ge=0.001, le=120.0)]]
    closure_s: Input[Annotated[float, Meta(ge=7.0, le=3600.0)]]
    repair_h: Input[Annotated[float, Meta(ge=0.01, le=1e4)]]
    proof_test_h: Input[Hours]

    def __post_init__(self) -> None:
        if self.closures_per_h.value * self.closure_s.value > 3600:
            raise ValueError("closures_per_h × closure_s is more than an hour; lower one")


class Hardware(Table, frozen=True, kw_only=True):
    radar_detected_per_h: Input[FailureRate]
    radar_undetected_per_h: Input[FailureRate]
    boards_detected_per_h: Input[FailureRate]
    boards_undetected_per_h: Input[FailureRate]


class Voters(Table, frozen=True, kw_only=True):
    dangerous_per_h: Input[FailureRate]
    self_test_s: Input[Annotated[float, Meta(ge=0.01, le=3600.0)]]
    self_test_share: Input[Probability]
    closure_share: Input[Probability]
    beta: Input[Probability]
    beta_detected: Input[Probability]

    def __post_init__(self) -> None:
        if self.self_test_share.value + self.closure_share.value > 1 + 1e-9:
            raise ValueError("self_test_share and closure_share add up to more than 1; lower one")


class LinkBudget(Table, frozen=True, kw_only=True):
    snr_db: Input[Annotated[float, Meta(ge=-20.0, le=120.0)]]
    rcs_m2: Input[CrossSection]
    range_m: Input[Range]
    sweep_s: Input[Annotated[float, Meta(ge=1e-7, le=1.0)]]
    processing_loss_db: Input[Loss]
    weather_loss_db: Input[Loss]
    clutter_db: Input[Loss]


class Detection(Table, frozen=True, kw_only=True):
    false_alarm: Input[FalseAlarm]
    miss: Input[Annotated[float, Meta(ge=1e-15, le=0.5)]]
    size_gate_db: Input[Annotated[float, Meta(ge=-60.0, le=0.0)]]
    vehicle_rcs_m2: Input[Annotated[float, Meta(ge=0.1, le=1e4)]]


class Masking(Table, frozen=True, kw_only=True):
    objects: Input[Annotated[float, Meta(ge=0.0, le=100.0)]]
    width_m: Input[Annotated[float, Meta(ge=0.01, le=3.0)]]
    angle_cell_deg: Input[Annotated[float, Meta(ge=0.1, le=45.0)]]


class People(Table, frozen=True, kw_only=True):
    not_breathing_share: Input[Probability] = Input(
        value=0.05, origin=Origin.ASSUMED, source="The default, as the file has no [people] table"
    )


class Tolerable(Table, frozen=True, kw_only=True):
    fwsi_per_train_km: Input[Annotated[float, Meta(ge=1e-15, le=1e-2)]]
    share: Input[Annotated[float, Meta(ge=1e-9, le=1.0)]]
    fwsi_per_accident: Input[Annotated[float, Meta(ge=1e-4, le=1e4)]]
    km_per_crossing: Input[Annotated[float, Meta(ge=0.01, le=1e4)]]


class Event(Table, frozen=True, kw_only=True):
    id: Name
    text: Words
    probability: Input[Probability]
    human_error: bool = False


class Hazard(Table, frozen=True, kw_only=True):
    id: Annotated[str, Meta(min_length=1, max_length=12)]
    text: Words
    events: Annotated[tuple[Name, ...], Meta(min_length=1, max_length=20)]
    exposure_per_h: Input[Positive] | None = None
    """Without it, the hazard is met at every closure."""


class Assumptions(Table, frozen=True, kw_only=True):
    format: Literal[1]
    operation: Operation
    hardware: Hardware
    voters: Voters
    link: LinkBudget
    detection: Detection
    masking: Masking
    people: People = field(default_factory=People)
    tolerable: Tolerable
    events: Annotated[tuple[Event, ...], Meta(max_length=500)] = field(name="event", default=())
    hazards: Annotated[tuple[Hazard, ...], Meta(min_length=1, max_length=200)] = field(name="hazard")

    def __post_init__(self) -> None:
        names = [*Computed, *(event.id for event in self.events)]
        require_distinct("events", names)
        require_distinct("hazards", (hazard.id for hazard in self.hazards))
        for hazard in self.hazards:
            require_distinct(f'events of hazard "{hazard.id}"', hazard.events)
            for name in hazard.events:
                require_known(f'hazard "{hazard.id}": events', name, names)

    def inputs(self) -> Iterator[tuple[str, str, Input[float]]]:
        """Every input, with its table and key."""
        for name, table in asdict(self).items():
            if isinstance(table, Table):
                yield from ((name, key, given) for key, given in asdict(table).items())
        yield from (("event", event.id, event.probability) for event in self.events)
        for hazard in self.hazards:
            if hazard.exposure_per_h:
                yield "hazard", f"{hazard.id} exposure_per_h", hazard.exposure_per_h


def load_assumptions(path: Path) -> Assumptions:
    return load_toml(path, Assumptions, ASSUMPTIONS_FORMAT)
