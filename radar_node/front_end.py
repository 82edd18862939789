"""What a radar node needs of any make of radar, and the makes that there are drivers for."""

from collections.abc import Callable
from typing import Protocol

from crossing.errors import InputError
from crossing.frame import Frame, FrameFormat
from crossing.recording import live_format
from crossing.site import Radar, Site
from radar_node.position2go import Position2Go

BAND_HZ = (24.00e9, 24.25e9)


class FrontEnd(Protocol):
    """Every call has a deadline. After a `DeviceError`, close the front end and open it again."""

    def open(self) -> None:
        """Find the radar, set it up, read its settings back and start it."""
        ...

    def read(self) -> Frame:
        """The next frame, begun no earlier than one frame interval before this call.

        Frame numbers rise for as long as the driver lives, with a gap wherever frames were lost.
        """
        ...

    def close(self) -> None:
        """Stop the radar if it still listens. Never raises."""
        ...


DRIVERS: dict[str, Callable[[FrameFormat, str], FrontEnd]] = {"position2go": Position2Go.on_port}
"""Each takes the format and the port, touches no device, and raises `InputError` for a format beyond it."""


def front_end_for(site: Site, radar: Radar) -> FrontEnd:
    """The radar's driver, not yet open, or an `InputError` that names the radar and the key."""
    start_hz = site.waveform.start_hz
    stop_hz = start_hz + site.waveform.bandwidth_hz
    try:
        if radar.driver not in DRIVERS:
            raise InputError(f"driver {radar.driver!r} is not one of {', '.join(DRIVERS)}")
        if not radar.port:
            raise InputError('the key port is missing; add it, such as port = "/dev/ttyACM0"')
        if start_hz < BAND_HZ[0] or stop_hz > BAND_HZ[1]:
            raise InputError(
                f"the sweep from {start_hz / 1e9:g} to {stop_hz / 1e9:g} GHz leaves the band of "
                "24.00 to 24.25 GHz; correct start_hz and bandwidth_hz"
            )
        return DRIVERS[radar.driver](live_format(site, radar), radar.port)
    except InputError as error:
        raise InputError(f'radar "{radar.id}": {error}') from None
