"""The kinds of object that a scene can name. Every figure is an assumption for 24 GHz, not a measurement."""

from dataclasses import dataclass, replace


@dataclass(frozen=True, slots=True)
class Breather:
    """The ranges from which a chest's motion is drawn."""

    rate_per_min: tuple[float, float]
    swing_m: tuple[float, float]
    """From trough to crest, towards a radar."""


ADULT = Breather((8.0, 28.0), (0.001, 0.005))
CHILD = Breather((16.0, 40.0), (0.0005, 0.0025))


@dataclass(frozen=True, slots=True)
class Body:
    rcs_m2: float
    """The mean over time and aspect."""
    size_m: tuple[float, float] | None = None
    """Length and width. Without them the body is one echo and casts no shadow."""
    height_m: float | None = None
    """Of a single echo, or of the top of an extended body. None puts all echoes level with the antennas."""
    fading_hz: float = 0.0
    """The rms width of each scatterer's fading spectrum; 0 is steady."""
    echoes: int = 1
    """The number of scatterers. On faces it is rounded to whole ones a side."""
    has_faces: bool = True
    """Echoes come from the sides that a radar sees, rather than from all through the body."""
    opacity: float = 0.9
    """The share of the field that its silhouette stops. The rest passes under, through or between."""
    has_limbs: bool = False
    sways_in_wind: bool = False
    speckled: bool = False
    """Though steady, each scatterer has a Rayleigh amplitude of its own towards each radar."""
    breather: Breather | None = None
    upright: bool = False
    """It stands on its feet, and can fall."""
    sway_m: float = 0.0
    """The rms lean of its top, along either axis."""
    fidgets: bool = False


def _human(rcs_m2: float, size_m: tuple[float, float], height_m: float) -> Body:
    return Body(rcs_m2, size_m, height_m, 0.5, 5, has_faces=False, opacity=1.0, has_limbs=True)


def _lying(rcs_m2: float, size_m: tuple[float, float], height_m: float, breather: Breather) -> Body:
    return Body(rcs_m2, size_m, height_m, 0.0, 6, False, 1.0, speckled=True, breather=breather)


def _standing(rcs_m2: float, size_m: tuple[float, float], height_m: float, breather: Breather) -> Body:
    return replace(_lying(rcs_m2, size_m, height_m, breather), has_limbs=True, upright=True, sway_m=0.005)


BODIES = {
    "point": Body(1.0),
    "bird": Body(0.01),
    "cluster": Body(10.0, (4.0, 1.8), echoes=6, has_faces=False, opacity=0.0),
    "person": _human(0.5, (0.3, 0.5), 1.75),
    "child": _human(0.2, (0.2, 0.3), 1.1),
    "lying_person": _human(0.1, (1.75, 0.5), 0.3),
    "adult": _standing(0.35, (0.3, 0.5), 1.75, ADULT),
    "standing_child": _standing(0.15, (0.2, 0.3), 1.1, CHILD),
    "lying_adult": _lying(0.1, (1.75, 0.5), 0.28, ADULT),
    "lying_child": _lying(0.04, (1.1, 0.3), 0.2, CHILD),
    "hopping_bird": Body(0.01, height_m=0.12, fidgets=True),
    "pram": Body(1.0, (0.9, 0.55), 1.0, echoes=6, has_faces=False, opacity=0.5, speckled=True),
    "cyclist": Body(1.5, (1.8, 0.5), 1.7, 0.5, 8, has_faces=False, opacity=0.5, has_limbs=True),
    "car": Body(10.0, (4.4, 1.8), 1.5, 0.2, 14),
    "lorry": Body(100.0, (12.0, 2.5), 3.8, 0.2, 26),
    "train": Body(1000.0, (60.0, 2.9), 4.0, 0.2, 84),
    "bush": Body(0.1, (1.0, 1.0), 1.2, 0.5, 8, has_faces=False, opacity=0.5, sways_in_wind=True),
}
