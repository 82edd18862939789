"""The report's maps and curves, as SVG. Radars are labelled by number, so no user's text is drawn."""

import base64
import io
import math
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator

from rams.analysis import Reals, scientific
from rams.detection import Curve, miss_probability
from rams.site.study import Layout, Study

_Panel = tuple[str, Sequence[int], Reals]
"""A title, the radars to draw, and a value for each cell."""

_WIDTH_IN = 7.2
_INK, _GREY, _ACCENT, _ALERT = "#1c2430", "#8a93a0", "#1f5fa8", "#b3261e"
_MAX_DECADES = 6
_MARGIN_STEPS_DB = (-6, 0, 3, 6, 12, 18, 24)
_MARGIN_COLOURS = ("#7f1510", "#d6402f", "#fbf0c4", "#dcebf5", "#b3d3ea", "#7fb2d8", "#4a8bc2", "#1f5fa8")
"""Red, and dark in grey print, where there is no margin."""
_STYLE: dict[Any, Any] = {
    "svg.hashsalt": "lxradar",
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.edgecolor": _GREY,
    "axes.linewidth": 0.6,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
}


def trade_off(study: Study) -> str:
    """Masking, the hardware's hazard rate and the hazard log, against the number of radars."""
    layouts, tolerable_per_h = study.layouts, study.own.log.tolerable_per_h
    counts = [len(layout.radars) for layout in layouts]
    base_per_h = layouts[0].hardware.hazard_rate_per_h
    panels = {
        "Masking, for each demand": [max(layout.masking, 1e-15) for layout in layouts],
        "Hardware hazard rate added, /h": [
            layout.hardware.hazard_rate_per_h - base_per_h for layout in layouts
        ],
        "Sum of the hazard log, /h": [max(layout.log.rate_per_h, 1e-15) for layout in layouts],
    }
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(_WIDTH_IN, 2.0), layout="constrained")
        masking, cost, log = grid = figure.subplots(1, 3)
        for axes, (title, values) in zip(grid, panels.items(), strict=True):
            axes.plot(counts, values, "o-", color=_ACCENT, markerfacecolor="white", linewidth=1.2)
            axes.plot(len(study.own.radars), values[layouts.index(study.own)], "o", color=_ACCENT)
            axes.set(title=title, xlabel="Radars", xticks=counts, xlim=(1.6, counts[-1] + 0.4))
            axes.spines[["top", "right"]].set_visible(False)
        log.axhline(tolerable_per_h, color=_ALERT, linewidth=0.9, linestyle="--")
        log.annotate("tolerable", (1.6, tolerable_per_h), (3, -9), textcoords="offset points", color=_ALERT)
        for axes in (masking, log):
            low, high = np.log10([min(axes.dataLim.intervaly), max(axes.dataLim.intervaly)])
            axes.set(yscale="log", ylim=(10.0 ** math.floor(low - 0.15), 10.0 ** math.ceil(high + 0.05)))
        cost.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        cost.yaxis.set_major_formatter(lambda value, _: _power_of_ten(value))
        cost.margins(y=0.15)
        return _embed(figure)


def margin_maps(study: Study) -> str:
    """The best radar's margin in each cell, then each radar's own."""
    sensing, radars = study.sensing, study.own.radars
    panels: list[_Panel] = [(f"Radar {index + 1}", (index,), sensing.margin_db([index])) for index in radars]
    panels.append(("Best of all", radars, sensing.margin_db(radars)))
    colours = ListedColormap(_MARGIN_COLOURS)
    return _maps(
        study, panels, colours, BoundaryNorm(_MARGIN_STEPS_DB, colours.N, extend="both"), "Margin, dB", "both"
    )


def masking_maps(study: Study, layouts: Sequence[Layout]) -> str:
    top = 10.0 ** math.ceil(math.log10(max(*(layout.masking_map.max() for layout in layouts), 1e-12)))
    least = min(np.quantile(layout.masking_map, 0.05) for layout in layouts)
    floor = 10.0 ** math.floor(math.log10(np.clip(least, top / 10**_MAX_DECADES, top / 100)))
    panels = [
        (
            f"{len(layout.radars)} radars" + (": this site" if layout is study.own else ""),
            layout.radars,
            np.maximum(layout.masking_map, floor / 10),
        )
        for layout in layouts
    ]
    return _maps(
        study, panels, mpl.colormaps["YlOrRd"], LogNorm(floor, top), "Hidden from every radar", "min"
    )


def detection_curves(study: Study) -> str:
    false_alarm, target = study.sensing.scan.false_alarm, study.assumptions.detection.miss.value
    snr_db, looks = np.linspace(0, 60, 241), study.sensing.scan.run
    curves = (
        (Curve.STEADY, 1, "Steady", _ACCENT, "-"),
        (Curve.ADDABBO, 1, "Addabbo's equation 5", _ACCENT, ":"),
        (Curve.SWERLING_1, 1, "Swerling 1", _ALERT, "-"),
        (Curve.SWERLING_3, 1, "Swerling 3", _ALERT, "--"),
        (Curve.SWERLING_2, looks, f"Swerling 2, {looks} frames added", _INK, "-."),
    )
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(_WIDTH_IN, 2.4), layout="constrained")
        axes = figure.subplots()
        best_db = study.sensing.margin_db(study.own.radars) + study.sensing.required_snr_db
        if (best_db := best_db[np.isfinite(best_db)]).size:
            axes.axvspan(best_db.min(), best_db.max(), color="#e6edf6", label="This zone, best radar")
        for curve, count, label, colour, dashes in curves:
            miss = np.maximum(miss_probability(curve, snr_db, false_alarm, count), 1e-30)
            axes.semilogy(snr_db, miss, color=colour, linestyle=dashes, linewidth=1.2, label=label)
        axes.axhline(target, color=_GREY, linewidth=0.8, label="Target")
        axes.set(xlim=(0, 60), ylim=(min(1e-8, target / 10), 1.5))
        axes.set(xlabel="Signal-to-noise ratio of one frame, dB", ylabel="Probability of a miss")
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc="outside right center", frameon=False)
        return _embed(figure)


def _maps(
    study: Study,
    panels: Sequence[_Panel],
    colours: Colormap,
    scale: Normalize,
    label: str,
    extend: str,
) -> str:
    places = np.array([*study.site.zone.corners_m, *(view.radar.position_m for view in study.sensing.views)])
    border_m = 0.08 * np.ptp(places, axis=0).max()
    low, high = places.min(axis=0) - border_m, places.max(axis=0) + border_m
    columns = len(panels) if len(panels) <= 4 else 3
    rows = math.ceil(len(panels) / columns)
    aspect = float(np.clip((high - low)[1] / (high - low)[0], 0.4, 1.2))
    with mpl.rc_context(_STYLE):
        figure = Figure(
            figsize=(_WIDTH_IN, rows * (min(5.9 / columns * aspect, 2.3) + 0.55)), layout="constrained"
        )
        grid = list(figure.subplots(rows, columns, squeeze=False, sharey=True).flat)
        for axes, (title, radars, values) in zip(grid, panels, strict=False):
            cells = PolyCollection(
                [np.array(cell.outline_m) for cell in study.sensing.cells],
                array=np.ma.masked_invalid(values),
                cmap=colours.with_extremes(bad="#d5d8dd"),
                norm=scale,
                antialiaseds=False,
                rasterized=True,
            )
            axes.add_collection(cells)
            axes.add_patch(Polygon(study.site.zone.corners_m, fill=False, edgecolor=_INK, linewidth=0.8))
            for index in radars:
                _draw_radar(axes, study, index, 0.75 * columns * border_m)
            axes.set(title=title, xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
        for axes in grid[len(panels) :]:
            axes.set_visible(False)
        figure.colorbar(cells, ax=grid, label=label, extend=extend, shrink=0.85, aspect=14 * rows, pad=0.02)
        return _embed(figure)


def _draw_radar(axes: Axes, study: Study, index: int, arrow_m: float) -> None:
    radar = study.sensing.views[index].radar
    is_built = radar is not study.extra
    axes.annotate(
        str(index + 1),
        xy=radar.plan(arrow_m, 0.0),
        xytext=radar.position_m,
        ha="center",
        va="center",
        fontsize=7,
        color="white" if is_built else _INK,
        bbox={"boxstyle": "circle,pad=0.22", "facecolor": _INK if is_built else "white", "linewidth": 0.7},
        arrowprops={"arrowstyle": "-|>", "color": _INK, "linewidth": 0.7, "shrinkA": 0, "mutation_scale": 7},
    )


def _power_of_ten(value: float) -> str:
    mantissa, _, exponent = scientific(value, 2).partition("e")
    return rf"${mantissa}{{\times}}10^{{{exponent}}}$" if exponent else mantissa


def _embed(figure: Figure) -> str:
    for axes in figure.axes:
        axes.minorticks_off()
    drawing = io.BytesIO()
    figure.savefig(
        drawing, format="svg", dpi=200, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
