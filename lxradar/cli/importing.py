"""`lxradar import`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from crossing.errors import InputError
from crossing.files import check_vacant
from lxradar.cli.run import tolerate_any_text
from lxradar.cli.simulate import ORIGIN


def import_array(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="npy, npz, mat, delimited text or binary.")],
    layout_path: Annotated[
        Path,
        typer.Option("--layout", metavar="LAYOUT", help="A TOML file with the axis order and the waveform."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="NAME.sigmf-meta", help="What to write.")],
    member: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which array of an npz or mat file.")
    ] = None,
    frames: Annotated[
        str, typer.Option(metavar="FIRST:END", help="Only these, counted from 0. 0:50 is the first fifty.")
    ] = ":",
    force: Annotated[bool, typer.Option("--force", help="Replace a recording of that name.")] = False,
) -> None:
    """Turn one radar's raw array into a recording."""
    from crossing.recording.raw_layout import SWAPPED_DB, RawCapture, load_layout
    from crossing.recording.sigmf import DATA_SUFFIX, META_SUFFIX, write_stream
    from radar_node.drivers.transmitter_order import Order, check_pair

    tolerate_any_text()
    if output.suffix != META_SUFFIX:
        raise InputError(f"{output}: does not end in {META_SUFFIX}; give a name such as west{META_SUFFIX}")
    layout = load_layout(layout_path)
    for written in (output, output.with_suffix(DATA_SUFFIX)):
        check_vacant(written, force)
    capture = RawCapture.open(path, layout, member).cut(frames)
    excess_db = capture.negative_excess_db()
    write_stream(output, capture.format, capture, ORIGIN)

    chirps, samples, channels, _ = capture.format.shape
    axis = "channels" if layout.transmitters > 1 else "receivers"
    print(
        f"{output}: {len(capture)} frames of {chirps} × {samples} × {channels} (chirps × samples × {axis}), "
        f"{'real' if capture.format.real else 'I/Q'}; {layout.waveform.range_bin_m:.3g} m range bins"
    )
    swapped = {kept: level for kept, level in zip(layout.kept, excess_db, strict=False) if level > SWAPPED_DB}
    if swapped:
        print(
            f"lxradar: warning: {path}: I and Q look swapped in receiver {', '.join(map(str, swapped))}: negative "
            f"beat frequencies hold {max(swapped.values()):.0f} dB more than positive ones; "
            f"set swap_iq = {str(not layout.swap_iq).lower()} in {layout_path}",
            file=sys.stderr,
        )
    if (
        layout.transmitters > 1
        and check_pair(capture.format, next(iter(capture)).samples).order is Order.SWAPPED
    ):
        first = not layout.left_transmitter_first
        print(
            f"lxradar: warning: {path}: the transmitters look swapped; set left_transmitter_first = "
            f"{str(first).lower()} and chirps_per_frame = {chirps + (-1 if first else 1)} in {layout_path}",
            file=sys.stderr,
        )
