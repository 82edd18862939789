"""The pictures of a campaign's report, each as a data URL, or None if the campaign has nothing to show in it."""

import base64
import io
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from crossing import geometry
from crossing.site import Site
from sim.campaign.scans import Result, Scan
from sim.campaign.tally import Rate
from sim.scenes.random_scenes import KINDS

_SIZE_BINS, _MAP_BINS = 20, 6


def times_to_clear(scans: Sequence[Scan]) -> str | None:
    free = [scan for scan in scans if scan.must_clear]
    if not free:
        return None
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes = figure.subplots()
    for group in dict.fromkeys(KINDS[scan.kind].group for scan in free):
        members = [scan for scan in free if KINDS[scan.kind].group == group]
        times_s = sorted(scan.clear_at_s for scan in members if scan.clear_at_s is not None)
        shares = np.arange(len(times_s) + 1) / len(members)
        axes.step([0, *times_s], 100 * shares, where="post", label=f"{group}, {len(members)} scans")
    axes.set(
        xlabel="Time since the request, s", ylabel="Free scans cleared, %", xlim=(0, None), ylim=(0, 102)
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    return _data_url(figure)


def detection_against_size(scans: Sequence[Scan], site: Site | None, kind: str) -> str | None:
    sized = [scan for scan in scans if scan.kind == kind and scan.rcs_m2]
    if not sized:
        return None
    sizes_m2 = np.array([scan.rcs_m2 for scan in sized])
    edges_m2 = np.geomspace(0.999 * sizes_m2.min(), 1.001 * sizes_m2.max(), _SIZE_BINS + 1)
    trials = np.histogram(sizes_m2, edges_m2)[0]
    cleared = np.histogram(sizes_m2[[scan.clear_at_s is not None for scan in sized]], edges_m2)[0]
    centres_m2 = np.sqrt(edges_m2[1:] * edges_m2[:-1])[trials > 0]
    rates = [Rate(int(count), int(total)) for count, total in zip(cleared, trials, strict=True) if total]
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.plot(centres_m2, [100 * (1 - rate.count / rate.trials) for rate in rates], "o-", label="measured")
    axes.plot(centres_m2, [100 * (1 - rate.upper) for rate in rates], ":", label="95 % lower bound")
    if site:
        axes.axvline(site.zone.min_obstacle_rcs_m2, color="black", linewidth=0.8, label="smallest obstacle")
    axes.set(xscale="log", xlabel="Size of a steady echo, m²", ylabel="Scans that never cleared, %")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    return _data_url(figure)


def detection_against_breathing(scans: Sequence[Scan]) -> str | None:
    drawn = [scan for scan in scans if scan.kind == "chest_sizes" and scan.rcs_m2 and scan.chest_swing_m]
    if not drawn:
        return None
    points = np.array([(scan.rcs_m2, scan.chest_swing_m) for scan in drawn]) * (1, 1e3)
    edges = [np.geomspace(0.999 * axis.min(), 1.001 * axis.max(), _MAP_BINS + 1) for axis in points.T]
    trials = np.histogramdd(points, edges)[0]
    found = np.histogramdd(points[[scan.clear_at_s is None for scan in drawn]], edges)[0]
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    percent = np.ma.masked_where(trials == 0, 100 * found / np.maximum(trials, 1))
    mesh = axes.pcolormesh(*edges, percent.T, vmin=0, vmax=100, cmap="Blues", alpha=0.6)
    sizes_m2, swings_mm = (np.sqrt(edge[1:] * edge[:-1]) for edge in edges)
    for column, row in np.argwhere(trials):
        label = f"{found[column, row]:.0f} of {trials[column, row]:.0f}"
        axes.text(sizes_m2[column], swings_mm[row], label, ha="center", va="center", fontsize=8)
    axes.set(xscale="log", yscale="log", xlabel="Size of a lying person, m²", ylabel="Swing of the chest, mm")
    figure.colorbar(mesh, label="Scans that never cleared, %")
    return _data_url(figure)


def map_of_misses(scans: Sequence[Scan], site: Site | None) -> str | None:
    placed = [
        scan
        for scan in scans
        if scan.must_block and scan.place and KINDS[scan.kind].group not in ("faulty", "maps")
    ]
    if not placed:
        return None
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    axes = figure.subplots()
    low, high = np.array(geometry.bounds_m(site.zone.corners_m) if site else ((0, 0), (1, 1)))

    def draw(chosen: list[Scan], label: str, style: str, size: float, colour: str | None = None) -> None:
        if chosen:
            x, y = (low + (high - low) * np.array([scan.place for scan in chosen])).T
            axes.plot(x, y, style, markersize=size, color=colour, label=f"{label}: {len(chosen)}")

    draw([scan for scan in placed if scan.result is Result.RIGHT], "blocked", ".", 2, "0.75")
    missed = [scan for scan in placed if scan.result is Result.WRONG_SIDE]
    for index, kind in enumerate(dict.fromkeys(scan.kind for scan in missed)):
        draw([scan for scan in missed if scan.kind == kind], f"missed, {kind}", "x+^svD"[index % 6], 5)
    if site:
        axes.fill(*np.array(site.zone.corners_m).T, fill=False)
        axes.plot(
            *np.array([radar.position_m for radar in site.radars]).T, "k*", markersize=10, label="radar"
        )
    unit = "m" if site else "share of the zone's bounding box"
    axes.set(aspect="equal", xlabel=f"x, {unit}", ylabel=f"y, {unit}")
    figure.legend(loc="outside right upper")
    return _data_url(figure)


def _data_url(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
