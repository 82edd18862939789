"""Every echo that reaches one radar: fixed clutter, its reflector, the scene's objects, ghosts and rain."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from crossing.site import Radar, Site
from sim.physics import propagation
from sim.physics.installation import Fixture, Installation
from sim.physics.propagation import NEAREST_M, Complexes, Reals
from sim.physics.scatterers import Pose, Scatterers
from sim.scenes.scene import JITTER_RAD, Fault, Scene
from sim.seeds import stream

PHASE_DRIFT_RAD = 0.1
BOUNCING_RCS_M2 = 5.0
"""Smaller objects make no ghost worth its cost."""
HOUSING_RCS_M2 = 0.1
DROPS_PER_BIN = 2
RAIN_SPREAD_M_S, SNOW_SPREAD_M_S = 1.0, 0.5


class Echoes(NamedTuple):
    """The last axis counts echoes; one before it counts instants."""

    counts: Complexes
    """The amplitude, without the phase that the path adds."""
    range_m: Reals
    """Half the path to receiver 0."""
    speed_m_s: Reals
    """The rate of `range_m`."""
    sine: Reals
    """Of the azimuth from which it arrives."""
    out_sine: Reals
    """Of the azimuth in which it left, which differs for a ghost."""
    jitter_rad: Reals
    """The rms phase that is drawn afresh for each frame."""


def join(parts: Sequence[Echoes]) -> Echoes:
    return Echoes(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


class _Points(NamedTuple):
    """Scatterers, with positions that count from the radar."""

    position_m: Complexes
    velocity_m_s: Complexes
    strength_m: Complexes


class RadarView:
    """What one radar would receive with a perfect front end. A pure function of time."""

    def __init__(self, site: Site, radar: Radar, installation: Installation, scene: Scene) -> None:
        self._radar, self._scene, self._waveform = radar, scene, site.waveform_of(radar)
        self._radar_m = complex(*radar.position_m)
        self._beamwidth_rad = math.radians(radar.beamwidth_deg)
        self._faults = [fault for fault in scene.faults if fault.radar in (None, radar.id)]
        self._machines = installation.machines
        self._objects = [
            Scatterers(scene, index, installation.road.heading_deg, radar)
            for index in range(len(scene.objects))
        ]
        reflector = Fixture(radar.reference.position_m, radar.reference.rcs_m2, radar.height_m)
        fixtures = (*installation.clutter, reflector)
        self._fixed_m = np.array([complex(*fixture.position_m) for fixture in fixtures]) - self._radar_m
        rcs_m2, self._heights_m, self._tremble_rad, self._tremble_hz = np.array(
            [(each.rcs_m2, each.height_m, each.tremble_rad, each.tremble_hz) for each in fixtures]
        ).T
        phase = stream(installation.seed, "phase", radar.id).uniform(0.0, math.tau, len(fixtures))
        phase += stream(scene.seed, "creep", radar.id).normal(0.0, PHASE_DRIFT_RAD, len(fixtures))
        self._strength_m = np.sqrt(rcs_m2) * np.exp(1j * phase)
        self._tremble_phase = stream(scene.seed, "tremble").uniform(0.0, math.tau, len(fixtures))
        self._reflectivity = propagation.reflectivity_m2_m3(scene.weather, self._waveform.wavelength_m)

    def echoes(self, times_s: Reals) -> Echoes:
        """Of everything solid, at each of the times."""
        column_s = times_s[:, None]
        poses = [item.pose(column_s, self._radar_m) for item in self._objects]
        boresight = self._boresight(column_s)
        fixed = self._fixed(column_s)
        shadow = self._shadow(fixed.position_m, self._heights_m, poses, None)
        parts = [self._direct(fixed, shadow, boresight, JITTER_RAD)]
        for item, pose in zip(self._objects, poses, strict=True):
            points = _Points(pose.position_m - self._radar_m, pose.velocity_m_s, pose.strength_m)
            gain = self._shadow(points.position_m, item.heights_m, poses, item) * propagation.height_gain(
                np.abs(points.position_m),
                item.heights_m,
                self._scene.multipath.ground_reflection,
                self._waveform.wavelength_m,
                self._radar.height_m,
            )
            parts.append(self._direct(points, gain, boresight, item.item.jitter_rad))
        if self._scene.multipath.double_bounce:
            parts.extend(self._ghosts(poses, boresight))
        echoes = join(parts)
        return echoes._replace(counts=echoes.counts * self._level(column_s, echoes.range_m))

    def precipitation(self, time_s: float, rng: np.random.Generator) -> Echoes | None:
        """Rain or snow as a few Gaussian echoes in each range bin, new in every frame."""
        if not self._reflectivity:
            return None
        weather, instant_s = self._scene.weather, np.asarray(time_s)
        step_m = self._waveform.range_bin_m / DROPS_PER_BIN
        count = math.ceil(1.5 * abs(self._fixed_m[-1]) / step_m)
        range_m = NEAREST_M + (np.arange(count) + rng.random(count)) * step_m
        # The two-way pattern weights the volume, so azimuths are drawn from it instead of scaled by it.
        solid_angle = math.pi * self._beamwidth_rad * propagation.ELEVATION_BEAMWIDTH_RAD / (8 * math.log(2))
        real, imaginary, azimuth, turbulence = rng.standard_normal((4, count))
        azimuth *= self._beamwidth_rad / math.sqrt(16 * math.log(2))
        strength = math.sqrt(self._reflectivity * solid_angle * step_m / 2) * (real + 1j * imaginary)
        downwind = math.radians(weather.wind_deg) - np.angle(self._boresight(instant_s))
        spread_m_s = RAIN_SPREAD_M_S if weather.rain_mm_h else SNOW_SPREAD_M_S
        speed_m_s = weather.wind_m_s * np.cos(azimuth - downwind) + spread_m_s * turbulence
        counts = strength * (self._level(instant_s, range_m) / range_m)
        return Echoes(counts, range_m, speed_m_s, np.sin(azimuth), np.sin(azimuth), np.zeros(count))

    def _during(self, kind: str, times_s: Reals) -> Iterator[tuple[Fault, Reals]]:
        """Each fault of a kind, with 1 where it is in force and 0 elsewhere."""
        for fault in self._faults:
            if fault.kind == kind:
                yield fault, np.where((fault.start_s <= times_s) & (times_s < fault.until_s), 1.0, 0.0)

    def _boresight(self, times_s: Reals) -> Complexes:
        turn_deg = sum(fault.angle_deg * active for fault, active in self._during("turned", times_s))
        return np.asarray(np.exp(1j * np.radians(self._radar.boresight_deg + turn_deg)))

    def _level(self, times_s: Reals, range_m: Reals) -> Reals:
        """The radar equation's constant, less the losses in the air and on the radome."""
        weather = self._scene.weather
        loss_db = weather.loss_db + 2 * range_m * propagation.attenuation_db_m(weather)
        for fault, active in self._during("loss", times_s):
            loss_db = loss_db + fault.loss_db * active
        return propagation.unit_echo_counts(self._waveform) * np.exp(-math.log(10) / 20 * loss_db)

    def _fixed(self, times_s: Reals) -> _Points:
        """The clutter, and last the reflector."""
        swing = np.sin(math.tau * self._tremble_hz * times_s + self._tremble_phase)
        strength_m = self._strength_m * np.exp(1j * math.sqrt(2) * self._tremble_rad * swing)
        position_m = np.tile(self._fixed_m, (len(times_s), 1))
        for _, active in self._during("reflector_gone", times_s):
            strength_m[:, -1:] *= 1 - active
        for fault, active in self._during("reflector_weak", times_s):
            strength_m[:, -1:] *= 10 ** (-fault.loss_db * active / 20)
        for fault, active in self._during("reflector_displaced", times_s):
            position_m[:, -1:] += complex(*fault.shift_m) * active
        return _Points(position_m, np.zeros_like(position_m), strength_m)

    def _shadow(
        self, targets_m: Complexes, heights_m: Reals, poses: list[Pose], owner: Scatterers | None
    ) -> Complexes:
        """The one-way gain past every extended object but the one that the targets belong to."""
        gain = np.ones(targets_m.shape, np.complex128)
        for item, pose in zip(self._objects, poses, strict=True):
            if pose.corners_m is not None and item.body.opacity and item is not owner:
                corners_m = pose.corners_m - self._radar_m
                still = (corners_m == corners_m[0]).all() and (targets_m == targets_m[0]).all()
                rows = slice(1 if still else None)
                gain *= 1 - item.body.opacity * pose.present * propagation.blocked_field(
                    corners_m[rows],
                    item.top_m,
                    targets_m[rows],
                    heights_m,
                    self._waveform.wavelength_m,
                    self._radar.height_m,
                )
        return gain

    def _ray(self, points: _Points, boresight: Complexes) -> tuple[Reals, Reals, Reals, Reals]:
        """Range, its rate, the sine of the azimuth, and the one-way gain of antenna and spreading."""
        range_m = np.maximum(np.abs(points.position_m), NEAREST_M)
        speed_m_s = (points.velocity_m_s * points.position_m.conj()).real / range_m
        azimuth = np.angle(points.position_m / boresight)
        gain = propagation.antenna_gain(azimuth, self._beamwidth_rad) / range_m
        return range_m, speed_m_s, np.sin(azimuth), gain

    def _direct(self, points: _Points, one_way: Complexes, boresight: Complexes, jitter_rad: float) -> Echoes:
        range_m, speed_m_s, sine, gain = self._ray(points, boresight)
        counts = points.strength_m * (gain * one_way) ** 2
        return Echoes(counts, range_m, speed_m_s, sine, sine, np.full(range_m.shape, jitter_rad))

    def _ghosts(self, poses: list[Pose], boresight: Complexes) -> Iterator[Echoes]:
        """Echoes that go on from a large object to another, to a barrier machine, or back to the mast."""
        large = [
            self._as_one_point(pose)
            for item, pose in zip(self._objects, poses, strict=True)
            if item.body.rcs_m2 >= BOUNCING_RCS_M2
        ]
        position_m = np.array([[complex(*each.position_m) for each in self._machines]]) - self._radar_m
        strength_m = np.array([[math.sqrt(each.rcs_m2) + 0j for each in self._machines]])
        machines = _Points(position_m, np.zeros_like(position_m), strength_m)
        for one, other in (*combinations(large, 2), *product(large, [machines])):
            yield self._bounce(one, other, boresight)
            yield self._bounce(other, one, boresight)
        for points in large:
            range_m, speed_m_s, sine, gain = self._ray(points, boresight)
            counts = (points.strength_m * gain**2) ** 2 * math.sqrt(HOUSING_RCS_M2) / (4 * math.pi)
            yield Echoes(counts, 2 * range_m, 2 * speed_m_s, sine, sine, np.full(counts.shape, JITTER_RAD))

    def _as_one_point(self, pose: Pose) -> _Points:
        """At the centre of the scatterers that the radar sees, with the sum of their fields."""
        weight = (np.abs(pose.strength_m) > 0) + 1e-12
        weight /= weight.sum(axis=1, keepdims=True)
        return _Points(
            (weight * pose.position_m).sum(axis=1, keepdims=True) - self._radar_m,
            (weight * pose.velocity_m_s).sum(axis=1, keepdims=True),
            pose.strength_m.sum(axis=1, keepdims=True),
        )

    def _bounce(self, first: _Points, second: _Points, boresight: Complexes) -> Echoes:
        """The bistatic radar equation, for scatterers that are as large in every direction."""
        out_m, out_m_s, out_sine, out_gain = self._ray(first, boresight)
        back_m, back_m_s, sine, back_gain = self._ray(second, boresight)
        hop = second.position_m - first.position_m
        hop_m = np.maximum(np.abs(hop), 1.0)
        hop_m_s = ((second.velocity_m_s - first.velocity_m_s) * hop.conj()).real / hop_m
        counts = (
            first.strength_m * second.strength_m * out_gain * back_gain / (math.sqrt(4 * math.pi) * hop_m)
        )
        return Echoes(
            counts,
            (out_m + hop_m + back_m) / 2,
            (out_m_s + hop_m_s + back_m_s) / 2,
            np.broadcast_to(sine, counts.shape),
            np.broadcast_to(out_sine, counts.shape),
            np.full(counts.shape, JITTER_RAD),
        )
