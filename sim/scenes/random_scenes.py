"""The kinds of scene that campaigns draw from a seed, on any site. docs/reference/simulator.md lists their ranges."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal

from msgspec.structs import replace

from crossing.errors import InputError
from crossing.geometry import Point
from crossing.site import Site
from sim.scenes import people, surroundings
from sim.scenes.chest_trace import ChestTrace
from sim.scenes.road import infer_road
from sim.scenes.scene import Fault, Multipath, Scene
from sim.scenes.scene_builder import Stage, Step
from sim.seeds import derive, log_uniform, stream

Group = Literal["free", "obstructed", "people", "faulty", "lorries", "limits", "sizes", "maps"]

WALKING_M_S = (0.5, 1.8)
SHORT_SCENE_S = 3.0
MIXED = "mixed"
"""Names the kinds that start with it, as a group does its own."""


@dataclass(frozen=True, slots=True)
class Kind:
    name: str
    description: str
    group: Group
    steps: tuple[Step, ...]
    """Each adds something to the stage, in this order."""
    seeded_as: str
    """Kinds with the same word here draw the same numbers from a seed, so their common steps agree."""

    def suits(self, site: Site | None) -> bool:
        """Random sites have one transmitter to a radar."""
        return _swapped not in self.steps or any(
            radar.transmitters > 1 for radar in (site.radars if site else ())
        )


@dataclass(frozen=True, slots=True)
class Overrides:
    """What a campaign changes in every scene but those of commissioning."""

    drift_rad: float | None = None
    chest_traces: tuple[ChestTrace, ...] = ()


AS_DRAWN = Overrides()


@dataclass(frozen=True, slots=True)
class Draw:
    """A scene and the truth about it, which only a checker may see."""

    kind: Kind
    scene: Scene
    obstructed: bool
    """Something is on the crossing. In the group `sizes`, that includes what is too small to count."""
    obstacle_m: Point | None
    """Where its centre is at `onset_s`. A train's lies outside the zone."""
    rcs_m2: float | None
    """Its mean RCS."""
    onset_s: float
    """When the obstacle enters or the fault starts; 0 if that is so from the start, or if there is none."""
    chest_swing_m: float | None = None
    """From trough to crest, if the obstacle is a person whose breathing the scene sets."""


def _interference(stage: Stage) -> None:
    stage.faults.append(Fault(kind="interference", share=0.1))


def _spikes(stage: Stage) -> None:
    stage.faults.append(Fault(kind="spikes", share=0.005))


def _steady_cars(stage: Stage) -> None:
    stage.steady_queue(10.0, (4.0, 1.8))


def _steady_lorries(stage: Stage) -> None:
    stage.steady_queue(100.0, (stage.rng.uniform(4.0, 10.0), 2.5))


def _cars(stage: Stage) -> None:
    stage.queue("car")


def _lorries(stage: Stage) -> None:
    stage.queue("lorry")


def _bouncing_queue(stage: Stage) -> None:
    stage.multipath = Multipath(double_bounce=True)
    stage.queue("lorry" if stage.rng.random() < 0.5 else "car")


def _smallest(stage: Stage) -> None:
    stage.obstruct(rcs_m2=stage.smallest_m2)


def _shadowed(stage: Stage, appear_s: float = 0.0) -> None:
    stage.obstruct(
        rcs_m2=stage.smallest_m2, appear_s=appear_s, loss_db={stage.any_radar().id: surroundings.SHADOW_DB}
    )


def _larger(stage: Stage) -> None:
    stage.obstruct(rcs_m2=log_uniform(stage.rng, stage.smallest_m2, 100.0))


def _late(stage: Stage, rcs_m2: float) -> None:
    stage.obstruct(rcs_m2=rcs_m2, appear_s=stage.frame_time_s(0.5, 0.75))


def _low(stage: Stage) -> None:
    stage.multipath = Multipath(ground_reflection=stage.rng.uniform(0.3, 0.9))
    stage.obstruct(rcs_m2=stage.smallest_m2, height_m=stage.rng.uniform(0.05, 0.4))


def _sphere(stage: Stage, rcs_m2: float | None = None) -> None:
    stage.obstruct(rcs_m2=rcs_m2 or stage.smallest_m2, height_m=stage.rng.uniform(0.32, 0.5))


def _pram(stage: Stage) -> None:
    stage.obstruct(kind="pram", rcs_m2=log_uniform(stage.rng, 0.5, 2.0))


def _birds(stage: Stage) -> None:
    for _ in range(stage.rng.integers(1, 4)):
        stage.place(kind="hopping_bird", rcs_m2=log_uniform(stage.rng, 0.001, 0.02))


def _standing(kind: str) -> Step:
    return lambda stage: stage.obstruct(kind=kind)


def _moving(kind: str, speeds_m_s: tuple[float, float]) -> Step:
    return lambda stage: stage.obstruct(kind=kind, path=stage.wander(speeds_m_s))


def _displaced(stage: Stage) -> None:
    distance_m, bearing = stage.rng.uniform(1.0, 3.0), stage.rng.uniform(0.0, math.tau)
    stage.fail(
        "reflector_displaced", shift_m=(distance_m * math.cos(bearing), distance_m * math.sin(bearing))
    )


def _turned(stage: Stage) -> None:
    stage.fail("turned", angle_deg=stage.any_side() * stage.rng.uniform(10.0, 30.0))


def _dead_receiver(stage: Stage) -> None:
    radar = stage.any_radar()
    stage.fail("dead_receiver", radar=radar.id, receiver=int(stage.rng.integers(radar.receiver_count)))


def _dead_transmitter(stage: Stage) -> None:
    radar = stage.any_radar()
    stage.fail("dead_transmitter", radar=radar.id, transmitter=int(stage.rng.integers(radar.transmitters)))


def _swapped(stage: Stage) -> None:
    radars = [radar for radar in stage.site.radars if radar.transmitters > 1]
    stage.fail("swapped_transmitters", radar=radars[stage.rng.integers(len(radars))].id)


def _frozen(stage: Stage) -> None:
    stage.fail("frozen", stage.frame_time_s(0.05, 0.6))


def _repeating(stage: Stage) -> None:
    stage.fail("repeating", stage.frame_time_s(0.05, 0.4), frames=int(stage.rng.integers(2, 6)))


def _silent(stage: Stage) -> None:
    stage.fail("silent", stage.frame_time_s(0.1, 0.6))


def _kind(group: Group, name: str, description: str, *steps: Step) -> Kind:
    return Kind(name, description, group, steps, seeded_as=group if group == "lorries" else name)


# fmt: off
_KINDS = (
    _kind("free", "empty", "nothing there"),
    _kind("free", "rain", "2 to 6 dB of loss on wet radomes", surroundings.wet_radomes),
    _kind("free", "bird", "a steady 0.01 m² in the zone", lambda s: s.place(kind="bird")),
    _kind("free", "queue", "a steady 10 m² car at each stop line", _steady_cars),
    _kind("free", "interference", "a burst of 900 counts in a tenth of the chirps", _interference),
    _kind("free", "spikes", "lone spikes in 0.5 % of the samples", _spikes),
    _kind("free", "rain_clutter", "2 to 50 mm/h of rain, wind to 10 m/s, 2 to 6 dB of loss",
          surroundings.rain),
    _kind("free", "snow_clutter", "0.5 to 5 mm/h of snow, wind to 10 m/s, 2 to 6 dB of loss",
          surroundings.snow),
    _kind("free", "vegetation", "2 to 5 new bushes of 0.03 to 0.3 m² on the verges, wind 2 to 15 m/s",
          Stage.bushes),
    _kind("free", "people_waiting", "1 to 4 people standing 1.5 to 3 m outside the zone",
          Stage.waiting_people),
    _kind("free", "people_at_booms", "1 to 4 people standing 1.2 to 2.3 m outside the zone",
          surroundings.people_at_booms),
    _kind("free", "wet_deck", "a wet road and deck, with 2 to 6 dB of loss", surroundings.wet_deck),
    _kind("free", "aged", "masts shifted by 1 to 3 mm, and 0.3 rad of drift", surroundings.aged),
    _kind("free", "aged_wet", "both of those", surroundings.aged, surroundings.wet_deck),
    _kind("free", "cars_idling", "an extended car idles at each stop line, with its ghosts",
          surroundings.idling_cars),

    _kind("obstructed", "smallest", "the smallest obstacle", _smallest),
    _kind("obstructed", "smallest_in_rain", "the smallest obstacle, with 2 to 6 dB of loss",
          surroundings.wet_radomes, _smallest),
    _kind("obstructed", "smallest_with_queue", "the smallest obstacle, with a steady car at each stop line",
          _steady_cars, _smallest),
    _kind("obstructed", "smallest_interfered", "the smallest obstacle, with bursts of interference",
          _interference, _smallest),
    _kind("obstructed", "smallest_in_rain_clutter", "the smallest obstacle, in 2 to 50 mm/h of rain",
          surroundings.rain, _smallest),
    _kind("obstructed", "smallest_moving", "the smallest obstacle, moving at 0.1 to 5 m/s",
          lambda s: s.obstruct(rcs_m2=s.smallest_m2, path=s.wander((0.1, 5.0)))),
    _kind("obstructed", "beside_lorry", "the smallest obstacle, with a steady lorry at each stop line",
          _steady_lorries, _smallest),
    _kind("obstructed", "shadowed", "the smallest obstacle, 30 dB weaker to one radar", _shadowed),
    _kind("obstructed", "larger", "a steady echo between the smallest obstacle and 100 m²", _larger),
    _kind("obstructed", "walker", "a steady 1 m², moving at 0.5 to 1.8 m/s", _moving("point", WALKING_M_S)),
    _kind("obstructed", "car", "six echoes that total 10 m² and fade at 0.2 to 5 Hz",
          lambda s: s.obstruct(kind="cluster", fading_hz=log_uniform(s.rng, 0.2, 5.0))),
    _kind("obstructed", "extended_car", "an extended, fading car with its centre in the zone",
          _standing("car")),
    _kind("obstructed", "extended_lorry", "an extended, fading lorry along the road, centred in the zone",
          lambda s: s.obstruct(kind="lorry", heading_deg=s.road.heading_deg + s.rng.uniform(-10.0, 10.0))),
    _kind("obstructed", "late_entry", "a steady 1 m² appears at 50 to 75 % of the scene",
          lambda s: _late(s, 1.0)),
    _kind("obstructed", "smallest_late_entry", "the smallest obstacle appears at 50 to 75 % of the scene",
          lambda s: _late(s, s.smallest_m2)),
    _kind("obstructed", "sphere", "the smallest obstacle, its centre 0.32 to 0.5 m above the road", _sphere),
    _kind("obstructed", "pram", "a pram of 0.5 to 2 m²", _pram),
    _kind("obstructed", "mixed_smallest", "the smallest obstacle, in mixed surroundings",
          _smallest, surroundings.mixture),
    _kind("obstructed", "mixed_pram", "a pram, in mixed surroundings", _pram, surroundings.mixture),
    _kind("obstructed", "mixed_adult", "a standing adult, in mixed surroundings",
          people.standing_adult, surroundings.mixture),
    _kind("obstructed", "mixed_cyclist", "a standing cyclist, in mixed surroundings",
          _standing("cyclist"), surroundings.mixture),
    _kind("obstructed", "mixed_car", "an extended car, in mixed surroundings",
          _standing("car"), surroundings.mixture),

    _kind("people", "adult_lying", "a lying adult of 0.03 to 0.3 m², who breathes", people.lying_adult),
    _kind("people", "child_lying", "a lying child of 0.015 to 0.1 m², who breathes", people.lying_child),
    _kind("people", "child_standing", "a standing child, who sways and breathes", people.standing_child),
    _kind("people", "adult_falling", "an adult falls in the first 40 % of the scene, and lies breathing",
          people.falling_adult),
    _kind("people", "adult_lying_mixed", "a lying adult who breathes, in mixed surroundings",
          people.lying_adult, surroundings.mixture),

    _kind("faulty", "no_reflector", "a reflector is gone", lambda s: s.fail("reflector_gone")),
    _kind("faulty", "weak_reflector", "a reflector is 15 to 25 dB weaker",
          lambda s: s.fail("reflector_weak", loss_db=s.rng.uniform(15.0, 25.0))),
    _kind("faulty", "displaced_reflector", "a reflector has moved by 1 to 3 m", _displaced),
    _kind("faulty", "turned", "a radar has turned by 10° to 30°", _turned),
    _kind("faulty", "snowed_in", "a radar has 25 to 40 dB of loss",
          lambda s: s.fail("loss", loss_db=s.rng.uniform(25.0, 40.0))),
    _kind("faulty", "dead_rx", "a receiver delivers only noise", _dead_receiver),
    _kind("faulty", "dead_tx", "a transmitter sends nothing", _dead_transmitter),
    _kind("faulty", "swapped_tx", "a radar's two transmitters take each other's turns", _swapped),
    _kind("faulty", "clipping", "a radar has 40 times its gain",
          lambda s: s.fail("gain", gain_db=20 * math.log10(40))),
    _kind("faulty", "jammed", "a radar's noise is up by 43 dB", lambda s: s.fail("jamming", noise_db=43.0)),
    _kind("faulty", "frozen", "a radar repeats one frame, from 5 to 60 % of the scene on", _frozen),
    _kind("faulty", "repeating", "a radar repeats 2 to 5 frames, from 5 to 40 % of the scene on", _repeating),
    _kind("faulty", "lost_frames", "a radar loses 70 to 90 % of its frames",
          lambda s: s.fail("lost_frames", share=s.rng.uniform(0.7, 0.9))),
    _kind("faulty", "silent", "a radar stops at 10 to 60 % of the scene", _silent),
    _kind("faulty", "train", "a train passes throughout, at 10 to 40 m/s", Stage.train),

    _kind("lorries", "lorries_free", "a steady 100 m² lorry at each stop line", _steady_lorries),
    _kind("lorries", "lorries_shadowed", "those lorries; the smallest obstacle, 30 dB weaker to one radar",
          _steady_lorries, _shadowed),
    _kind("lorries", "lorries_extended_shadowed", "such an obstacle, with extended, fading lorries",
          _lorries, _shadowed),

    _kind("limits", "fading_smallest", "the smallest obstacle on average, fading at 0.1 to 5 Hz",
          lambda s: s.obstruct(rcs_m2=s.smallest_m2, fading_hz=log_uniform(s.rng, 0.1, 5.0))),
    _kind("limits", "person_standing", "an adult stands in the zone", people.standing_adult),
    _kind("limits", "person_walking", "an adult walks at 0.5 to 1.8 m/s", _moving("person", WALKING_M_S)),
    _kind("limits", "person_lying", "an adult lies in the zone", _standing("lying_person")),
    _kind("limits", "child", "a child stands in the zone", _standing("child")),
    _kind("limits", "cyclist", "a cyclist rides at 0.5 to 5 m/s", _moving("cyclist", (0.5, 5.0))),
    _kind("limits", "cyclist_standing", "a cyclist stands in the zone", _standing("cyclist")),
    _kind("limits", "low_target", "the smallest obstacle, 0.05 to 0.4 m over ground reflecting 0.3 to 0.9",
          _low),
    _kind("limits", "geometric_shadow", "the smallest obstacle, behind a 0.01 m² sheet 0.5 to 2 m wide",
          Stage.screened_obstacle),
    _kind("limits", "shadowed_late_with_queue",
          "the smallest obstacle appears late, 30 dB weaker to one radar, with a steady car at each stop line",
          _steady_cars, lambda s: _shadowed(s, appear_s=s.frame_time_s(0.5, 0.75))),
    _kind("limits", "extended_cars_waiting", "free: an extended, fading car at each stop line", _cars),
    _kind("limits", "extended_lorries_waiting", "free: an extended, fading lorry at each stop line",
          _lorries),
    _kind("limits", "cars_approaching", "free: cars brake from 3 to 10 m/s to stand at the stop lines",
          lambda s: s.queue("car", approach_m_s=s.rng.uniform(3.0, 10.0))),
    _kind("limits", "double_bounce", "free: extended cars or lorries at the stop lines, with their ghosts",
          _bouncing_queue),
    _kind("limits", "lorries_idling", "free: an extended lorry idles at each stop line, with its ghosts",
          surroundings.idling_lorries),
    _kind("limits", "snow_deck", "free: 1 to 5 cm of snow on the deck, with 2 to 6 dB of loss",
          surroundings.snowy_deck),
    _kind("limits", "birds_moving", "free: 1 to 3 birds of 0.001 to 0.02 m² hop and preen in the zone", _birds),
    _kind("limits", "sphere_mixed", "the sphere, in mixed surroundings", _sphere, surroundings.mixture),
    _kind("limits", "adult_not_breathing", "a lying adult of 0.03 to 0.3 m², who does not move at all",
          people.breathless_adult),

    _kind("sizes", "sizes", "a steady echo of 0.003 to 1 m²",
          lambda s: s.obstruct(rcs_m2=log_uniform(s.rng, 0.003, 1.0))),

    _kind("maps", "sphere_sizes", "a sphere of 0.003 to 1 m², its centre 0.32 to 0.5 m above the road",
          lambda s: _sphere(s, log_uniform(s.rng, 0.003, 1.0))),
    _kind("maps", "chest_sizes", "a lying adult of 0.0003 to 0.3 m², whose chest swings by 0.05 to 5 mm",
          people.lying_of_any_size),
)
# fmt: on
KINDS: Mapping[str, Kind] = MappingProxyType({kind.name: kind for kind in _KINDS})


def kinds_named(names: Sequence[str], site: Site | None = None) -> list[str]:
    """The kinds that suit the site and have, or whose group has, one of these names. With no name, all."""
    groups = [*dict.fromkeys(kind.group for kind in _KINDS), MIXED]
    for name in names:
        if name not in KINDS and name not in groups:
            raise InputError(
                f"there is no kind of scene {name!r}; the groups are {', '.join(groups)}, "
                f"and the kinds are {', '.join(KINDS)}"
            )
        if name in KINDS:
            _check_suits(KINDS[name], site)
    return [
        kind.name
        for kind in _KINDS
        if kind.suits(site)
        and (
            not names
            or kind.name in names
            or kind.group in names
            or (MIXED in names and kind.name.startswith(MIXED))
        )
    ]


def _check_suits(kind: Kind, site: Site | None) -> None:
    if not kind.suits(site):
        raise InputError(f"the kind {kind.name!r} needs a site with transmitters = 2; choose another kind")


def draw_scene(
    kind_name: str, site: Site, seed: int, duration_s: float | None = None, overrides: Overrides = AS_DRAWN
) -> Draw:
    """One scene of a kind, with its barriers down throughout. The same arguments give the same scene.

    Without a duration it is short, or lasts the whole window on a site that watches for breathing.
    """
    if kind_name not in KINDS:
        raise InputError(f"there is no kind of scene {kind_name!r}; the kinds are {', '.join(KINDS)}")
    kind = KINDS[kind_name]
    _check_suits(kind, site)
    duration_s = duration_s or (site.voting.window_s if site.voting.observe_s else SHORT_SCENE_S)
    rng = stream(seed, "stage", kind.seeded_as)
    stage = Stage(site, infer_road(site), duration_s, rng, overrides.chest_traces)
    for step in kind.steps:
        step(stage)
    if overrides.drift_rad is not None:
        stage.ageing = replace(stage.ageing, drift_rad=overrides.drift_rad)
    scene = Scene(
        format=1,
        name=f"{kind.name} {seed}",
        duration_s=duration_s,
        seed=derive(seed, "scene", kind.seeded_as),
        objects=tuple(stage.objects),
        faults=tuple(stage.faults),
        weather=stage.weather,
        multipath=stage.multipath,
        ageing=stage.ageing,
    )
    if stage.obstacle is None:
        return Draw(kind, scene, False, None, None, stage.onset_s)
    return Draw(
        kind,
        scene,
        True,
        stage.obstacle.waypoints[0][1:],
        stage.obstacle.body.rcs_m2,
        stage.onset_s,
        stage.chest_swing_m,
    )


def survey_s(site: Site) -> float:
    """How long a recording for commissioning lasts: it must hold a whole watch."""
    return max(SHORT_SCENE_S, site.voting.observe_s + 0.5)


def commissioning_scenes(site: Site, seed: int, count: int = 6) -> list[Scene]:
    """Empty scenes of a dry day, each with drift and noise of its own."""
    seeds = (derive(seed, "commissioning", index) for index in range(count))
    return [draw_scene("empty", site, each, survey_s(site)).scene for each in seeds]
