"""`lxradar inspect`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from crossing.errors import InputError
from lxradar.cli.arguments import Json

if TYPE_CHECKING:
    from radar_node.breathing_inspection import Breathing
    from radar_node.inspection import Detection

# The fields are all finite numbers, and the json module would take as long as the CFAR.
_ROW = '{"range_m": %.3f, "azimuth_deg": %.2f, "speed_m_s": %.3f, "snr_db": %.1f, "power_dbfs": %.1f}'
_ROW_WITHOUT_ANGLE = _ROW.replace("%.2f", "null%.0s")


def inspect(
    path: Annotated[Path, typer.Argument(metavar="FILE.sigmf-meta", help="One radar's recording.")],
    background_path: Annotated[
        Path | None, typer.Option("--background", metavar="EMPTY.sigmf-meta", help="The same view, empty.")
    ] = None,
    cfar: Annotated[Literal["os", "ca"], typer.Option(help="Ordered-statistic or cell-averaging.")] = "os",
    pfa: Annotated[float, typer.Option(help="False-alarm probability of one cell.")] = 1e-6,
    breathing: Annotated[
        bool, typer.Option("--breathing", help="Also list what moves slowly, as a chest does.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run the signal chain over one radar's recording, with no site."""
    from crossing.recording.sigmf import check_format, open_stream
    from radar_node.breathing_inspection import BreathingInspector
    from radar_node.dsp.cfar import CfarKind
    from radar_node.inspection import Inspector

    if not 1e-12 <= pfa <= 0.1:
        raise InputError(f"--pfa {pfa:g} is not between 1e-12 and 0.1")
    stream = open_stream(path)
    inspector = Inspector(stream.format, pfa, CfarKind(cfar))
    if background_path:
        background = open_stream(background_path)
        check_format(background.meta_path, background.format, stream.format, str(path))
        try:
            inspector.learn(background)
        except ValueError as error:
            raise InputError(f"{background_path}: {error}") from None
    show = _as_json if as_json else _as_text
    watcher = BreathingInspector(stream.format) if breathing else None
    for index, frame in enumerate(stream):
        try:
            detections = inspector.detect(frame)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None
        print(show(index, detections, inspector.clipped_share, watcher.watch(frame) if watcher else None))
    if watcher and watcher.shortcoming:
        print(f"note: {path}: {watcher.shortcoming}", file=sys.stderr)


def _as_json(
    index: int, detections: list["Detection"], clipped_share: float, chests: list["Breathing"] | None
) -> str:
    rows = ", ".join(
        [(_ROW if found.azimuth_deg is not None else _ROW_WITHOUT_ANGLE) % found for found in detections]
    )
    more = "" if chests is None else f', "breathing": {json.dumps([chest._asdict() for chest in chests])}'
    return f'{{"frame": {index}, "detections": [{rows}], "clipped_share": {round(clipped_share, 5)}{more}}}'


def _as_text(
    index: int, detections: list["Detection"], clipped_share: float, chests: list["Breathing"] | None
) -> str:
    notes = [f"{_place(found)} {found.speed_m_s:+.1f} m/s {found.snr_db:.0f} dB" for found in detections]
    clipping = f"  [{clipped_share:.1%} of samples clip]" if clipped_share else ""
    more = "" if chests is None else f"  breathing: {' | '.join(map(_chest_text, chests)) or 'none'}"
    return f"frame {index}: {' | '.join(notes) or 'nothing'}{clipping}{more}"


def _chest_text(chest: "Breathing") -> str:
    rate = "rate not known" if chest.rate_per_min is None else f"{chest.rate_per_min:.0f} a minute"
    return f"{_place(chest)}, {rate}"


def _place(found: "Detection | Breathing") -> str:
    return f"{found.range_m:.2f} m" + ("" if found.azimuth_deg is None else f" {found.azimuth_deg:+.0f}°")
