"""What a radar node lets non-vital processes have, on side channels: its raw frames, and its range profiles."""

import msgspec


class RawFrame(msgspec.Struct, frozen=True):
    number: int
    time_s: float
    """When the node had it, on the monotonic clock."""
    samples: bytes
    """As a recording stores them."""
    count: int
    """Of the frames that the node has had, so a gap is the listener's loss and not the radar's."""


class Trace(msgspec.Struct, frozen=True):
    """A level and what it is held against, in dB, at evenly spaced ranges."""

    first_m: float
    step_m: float
    level_db: tuple[float, ...]
    against_db: tuple[float, ...]


class Margins(msgspec.Struct, frozen=True):
    """How far a radar is from reporting a fault."""

    reflector_db: float
    """How much more the reflector may fade."""
    noise_db: float
    """How much more the noise may rise."""
    turn_deg: float
    """How much further the radar may turn."""
    turned_deg: float
    """How far it has turned since commissioning, counter-clockwise."""
    surface_db: float | None = None
    """How much more the surface's echoes may differ from the baseline before trains are held."""
    mast_db: float | None = None
    """Likewise the mast's shift."""
    shift_m: float = 0.0
    """How far the mast has shifted since commissioning."""


class SignOfLife(msgspec.Struct, frozen=True):
    """The strongest slow motion in the zone that is enough to hold a train."""

    x_m: float
    y_m: float
    level_dbsm: float
    """Of the part of its echo that changes slowly."""
    rate_per_min: float | None
    interval_s: float
    motion_m: tuple[float, ...]
    """Away from the radar, frame by frame up to now."""


class RangeProfile(msgspec.Struct, frozen=True):
    echoes: Trace
    """The standing echoes against those at commissioning, in dB of full scale."""
    zone: Trace | None
    """What is new in the zone against the size that blocks, in dB of a square metre. None if the radar is blind."""
    noise_db: float
    """Against commissioning."""
    margins: Margins | None
    """None unless the radar is healthy and sees no obstacle, since a shadow is no loss of margin."""
    frames: int
    lost_frames: int
    """Both since the node started."""
    life: SignOfLife | None = None


def frames_channel(radar_index: int) -> str:
    return f"frames-{radar_index}"


def profiles_channel(radar_index: int) -> str:
    return f"profiles-{radar_index}"
