"""The live views of `aim` and `walk`. They are text, so that they work over a serial console or SSH."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from crossing import geometry
from crossing.site import Radar
from planning.walk.breathing import BreathingStep
from planning.walk.carried_target import WalkTest
from radar_node.commissioning.aiming import UNCALIBRATED_DEG, Bearing

_LEVEL_DB, _TURN_DEG, _GAUGE = 80.0, 20.0, 41
_MAP_ROWS, _MAP_COLUMNS = 18, 38


class Screen:
    """On a terminal each view replaces the last. In a log, only the last is printed."""

    def __init__(self, quiet: bool) -> None:
        self._live = Live(console=Console(quiet=quiet), auto_refresh=False, redirect_stdout=False)

    def __enter__(self) -> "Screen":
        self._live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._live.stop()
        if not self._live.console.is_terminal:
            self._live.console.line()

    def show(self, lines: Sequence[Text]) -> None:
        self._live.update(Group(*lines), refresh=True)


def aiming_lines(
    bearings: Mapping[Radar, Bearing], best_db: Mapping[Radar, float], calibrated: bool
) -> list[Text]:
    lines = []
    for radar, bearing in bearings.items():
        range_m, azimuth_deg = radar.polar(radar.reference.position_m)
        style = {"aimed": "green", "turn_left": "yellow", "turn_right": "yellow"}.get(bearing.state, "red")
        lines.append(
            Text.assemble((f'radar "{radar.id}": ', "bold"), (_order(bearing, range_m), f"bold {style}"))
        )
        bar = "#" * _slot(bearing.snr_db / _LEVEL_DB)
        bar = f"{bar:.<{_slot(best_db[radar] / _LEVEL_DB)}}|"
        change = (
            f"best {best_db[radar]:.1f}"
            if bearing.change_db is None
            else f"{bearing.change_db:+.1f} on baseline"
        )
        lines.append(
            Text.assemble("  level [", (f"{bar:{_GAUGE}}", style), f"] {bearing.snr_db:.1f} dB, {change}")
        )
        if bearing.state == "no_reflector":
            continue
        if bearing.turn_deg is not None:
            dial = list("+".center(_GAUGE, "-"))
            dial[_slot(0.5 - bearing.turn_deg / _TURN_DEG / 2)] = "O"
            figures = f"] {bearing.azimuth_deg:+.1f}°, surveyed {azimuth_deg:+.1f}°"
            lines.append(Text.assemble("  angle [", ("".join(dial), style), figures))
        lines.append(Text(f"  range {bearing.range_m:.2f} m, surveyed {range_m:.2f} m"))
    if not calibrated:
        lines.append(
            Text(f"With no baseline, an angle may be {UNCALIBRATED_DEG:g}° out: aim by the survey.", "dim")
        )
    return lines


def _slot(share: float) -> int:
    return round(min(max(share, 0.0), 1.0) * (_GAUGE - 1))


def _order(bearing: Bearing, range_m: float) -> str:
    if bearing.state == "no_reflector":
        return f"no reflector at {range_m:.1f} m; the largest echo is at {bearing.largest_m:.1f} m"
    if bearing.state == "clipping":
        return "samples clip; move whatever stands close before it"
    if bearing.state == "aimed":
        return "aimed"
    return f"turn it {abs(bearing.turn_deg or 0.0):.0f}° to its {bearing.state.removeprefix('turn_')}"


def _rocking_order(step: BreathingStep) -> str:
    if step.complete:
        return "The rocking target has been found."
    x_m, y_m = step.place_m
    return f"Take it away. Pull the rocking target to X, ({x_m:.1f}, {y_m:.1f}), and keep out of the zone."


def walk_lines(test: WalkTest) -> list[Text]:
    """The zone with +y upwards. A mark that stands for several cells shows the worst."""
    (left, bottom), (right, top) = geometry.bounds_m(test.site.zone.corners_m)
    cell_m = test.site.zone.cell_m
    step_m = cell_m * math.ceil(max((top - bottom) / _MAP_ROWS, (right - left) / _MAP_COLUMNS) / cell_m)

    def slot(point: complex) -> tuple[int, int]:
        return int((point.imag - bottom) // step_m), int((point.real - left) // step_m)

    counts: dict[tuple[int, int], int] = {}
    for centre, count in zip(test.centres, test.witnesses, strict=True):
        counts[slot(centre)] = min(counts.get(slot(centre), 9), int(count))
    marks = {key: (f"{count} ", "green") if count else (". ", "red") for key, count in counts.items()}
    goal, target, rocking = test.next_place(), test.target, test.breathing
    order = "" if goal is None else f" Carry it to X, ({goal.real:.1f}, {goal.imag:.1f})."
    if goal is None and rocking:
        goal, order = complex(*rocking.place_m), f" {_rocking_order(rocking)}"
    for point, mark in ((goal, ("X ", "bold reverse")), (target, ("@ ", "bold cyan"))):
        if point is not None:
            marks[slot(point)] = mark
    rows, columns = (max(axis) + 1 for axis in zip(*counts, strict=True))
    lines = [
        Text.assemble("  ", *(marks.get((row, column), "  ") for column in range(columns)))
        for row in reversed(range(rows))
    ]
    seen = f"{np.count_nonzero(test.witnesses)} of {test.centres.size} cells have seen the target."
    lines += [
        Text("@ target   . not yet   1, 2: radars that saw it there", "dim"),
        Text(seen + order, "bold"),
    ]
    lines += [
        Text(f'radar "{name}": {", ".join(faults)}', "red") for name, faults in test.faults.items() if faults
    ]
    return lines
