"""What every drawing of a site has in common: the style, the zone's cells, the masts, and the file."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch, Polygon
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from crossing.errors import InputError
from crossing.files import replace_atomically
from crossing.site import Radar, Site
from planning.ground import Places, Reals, places

INK, SOFT, RULE, ALERT = "#1c2430", "#566070", "#b9c0ca", "#b3261e"
FORMATS = ("png", "svg", "pdf")
_RADAR_COLOURS = ("#0b62a4", "#c25700", "#00795c", "#8e44ad", "#8a6d00", "#c2185b", "#00838f", "#5d4037")
_STYLE: dict[Any, Any] = {
    "svg.hashsalt": "lxradar",
    "text.parse_math": False,  # a site's name may hold a dollar sign
    "font.size": 8.5,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.07,
    "text.color": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.edgecolor": RULE,
    "axes.labelcolor": SOFT,
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": SOFT,
    "ytick.labelcolor": SOFT,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-9, 9),
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "legend.handlelength": 1.2,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.0,
}


@dataclass(frozen=True, slots=True)
class Scale:
    """Classes of a value. Each holds from its own bound up to the next."""

    classes: tuple[tuple[float, str, str], ...]
    """The bound, the label and the colour."""

    def colours(self, values: ArrayLike) -> list[str]:
        bounds = [bound for bound, _, _ in self.classes[1:]]
        return [self.classes[index][2] for index in np.digitize(np.asarray(values, float), bounds)]

    def key(self) -> list[Patch]:
        return [
            Patch(facecolor=colour, edgecolor=RULE, linewidth=0.5, label=label)
            for _, label, colour in self.classes
        ]


RADAR_COUNT = Scale(
    ((0, "none", ALERT), (1, "one", "#f7dc8b"), (2, "two", "#a9cde8"), (3, "more", "#4a8bc2"))
)


@contextmanager
def sheet(width_in: float, height_in: float) -> Iterator[Figure]:
    """Draw and save within the block."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure(figsize=(width_in, height_in), layout="constrained")


def picture_format(path: Path) -> str:
    if (kind := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise InputError(f"{path}: is no name for a drawing; end it in {', '.join(f'.{f}' for f in FORMATS)}")
    return kind


def render(figure: Figure, kind: str) -> bytes:
    stream = io.BytesIO()
    undated = {"png": {}, "svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}[kind]
    figure.savefig(stream, format=kind, dpi=130, metadata=undated)
    return stream.getvalue()


def save(figure: Figure, path: Path) -> None:
    with replace_atomically(path) as stream:
        stream.write(render(figure, picture_format(path)))


def radar_colour(site: Site, radar: Radar) -> str:
    return _RADAR_COLOURS[[each.id for each in site.radars].index(radar.id)]


def xy(points: Places) -> Reals:
    return np.column_stack([points.real, points.imag])


def frame(axes: Axes, points: Places, border_m: float) -> None:
    """Show at least these points, to scale."""
    axes.set_xlim(points.real.min() - border_m, points.real.max() + border_m)
    axes.set_ylim(points.imag.min() - border_m, points.imag.max() + border_m)
    axes.set_aspect("equal")
    for axis in (axes.xaxis, axes.yaxis):
        # The coordinates of a national grid are long.
        axis.set_major_locator(
            MaxNLocator(3 if abs(points).max() > 1e3 else 6, steps=[1, 2, 5, 10], integer=True)
        )


def draw_zone(axes: Axes, site: Site, fill: str = "none") -> None:
    axes.add_patch(Polygon(site.zone.corners_m, facecolor=fill, edgecolor=INK, linewidth=1.1, zorder=3))


def draw_mast(axes: Axes, site: Site, radar: Radar, size: float = 11) -> None:
    arrow = [(1.0, 0.0), (-0.7, 0.65), (-0.3, 0.0), (-0.7, -0.65), (1.0, 0.0)]
    marker = MarkerStyle(np.array(arrow), transform=Affine2D().rotate(math.radians(radar.boresight_deg)))
    axes.plot(*radar.position_m, marker=marker, markersize=size, color=radar_colour(site, radar), zorder=6)


def draw_cells(axes: Axes, site: Site, values: ArrayLike, scale: Scale, radars: Sequence[Radar]) -> None:
    """A map of the zone, with the masts of the radars that it is about."""
    colours = scale.colours(values)
    outlines = [cell.outline_m for cell in site.zone.cells]
    axes.add_collection(
        PolyCollection(outlines, facecolors=colours, edgecolors=colours, linewidths=0.6, snap=False, zorder=2)
    )
    draw_zone(axes, site)
    for radar in radars:
        draw_mast(axes, site, radar, 9)
    frame(axes, zone_and_masts(site), 0.7)


def zone_and_masts(site: Site) -> Places:
    return places([*site.zone.corners_m, *(radar.position_m for radar in site.radars)])


def map_height_in(site: Site, width_in: float) -> float:
    """Of a map from `draw_cells`."""
    points = zone_and_masts(site)
    return width_in * min(max(float((np.ptp(points.imag) + 1.4) / (np.ptp(points.real) + 1.4)), 0.4), 1.3)


def key_below(axes: Axes, handles: Sequence[Any], columns: int = 0) -> None:
    axes.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=2.2,
        ncols=columns or len(handles),
    )
