"""Recordings of simulated scenes."""

import math
from numbers import Integral

import msgspec
import numpy as np

from crossing.errors import InputError
from crossing.recording.sigmf import live_format
from crossing.site import Site
from lxradar.library.arguments import PathLike, as_path, check_type
from lxradar.library.recordings import Stream
from sim.physics.installation import install
from sim.physics.synthesis import frame_count, record_lazily
from sim.scenes.scene import load_scene
from sim.seeds import MAX_SEED

MAX_BYTES = 1 << 30


def simulate(
    site: Site, scene: PathLike, *, seed: int | None = None, installation: int = 0
) -> dict[str, Stream]:
    """Each radar's stream of a scene file, in memory. The samples are those that `lxradar simulate` writes.

    An echo is A exp(j 2π f(t) × path / c), where f(t) sweeps linearly over the bandwidth. A follows the radar
    equation: it is proportional to √σ / R², for a cross-section σ at the range R, and to the antenna's pattern.

    `seed` replaces the scene's, which draws noise, drift and fading. `installation` draws the fixed clutter and
    the radars' flaws, so a baseline fits only recordings of its own installation.
    """
    check_type("site", site, Site, "load_site")
    loaded = load_scene(as_path(scene), site)
    if seed is not None:
        loaded = msgspec.structs.replace(loaded, seed=_checked_seed("seed", seed))
    formats = {radar.id: live_format(site, radar) for radar in site.radars}
    counts = {
        name: frame_count(loaded.duration_s, each.waveform.frame_interval_s) for name, each in formats.items()
    }
    size = sum(2 * counts[name] * math.prod(each.shape) for name, each in formats.items())
    if size > MAX_BYTES:
        raise InputError(
            f"{scene}: duration_s makes {size / 2**30:.1f} GiB, but the limit in memory is "
            f"{MAX_BYTES >> 30} GiB; shorten it, or write it to disk with lxradar simulate"
        )
    built, recording = install(site, _checked_seed("installation", installation)), {}
    for name, frames in record_lazily(site, built, loaded).items():
        samples, times_s = np.empty((counts[name], *formats[name].shape), np.int16), []
        for index, frame in enumerate(frames):
            samples[index] = frame.samples
            times_s.append(frame.time_s)
        if not times_s:
            raise InputError(
                f'{scene}: fault: radar "{name}" delivers no frame at all; give its fault a later start_s'
            )
        recording[name] = Stream(formats[name], samples[: len(times_s)], times_s)
    return recording


def _checked_seed(name: str, seed: object) -> int:
    if not isinstance(seed, Integral) or not 0 <= int(seed) <= MAX_SEED:
        raise InputError(f"{name}: {seed!r} is no whole number from 0 to {MAX_SEED}")
    return int(seed)
