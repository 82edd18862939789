"""A radar node's loop: a verdict for every frame, and "offline" for as long as there is none."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from crossing.frame import Frame
from crossing.process.back_off import BackOff
from crossing.process.shutdown import Shutdown
from crossing.serial_line import DeviceError
from crossing.site import Site
from crossing.verdict import Reason, Verdict
from radar_node.front_end import FrontEnd
from radar_node.link import NodeLink

T = TypeVar("T")
Detect = Callable[[Frame, Mapping[str, bytes]], tuple[Verdict, Mapping[str, Verdict]]]
Show = Callable[[Frame, Verdict], None]


class Acquisition:
    def __init__(
        self, site: Site, front_end: FrontEnd, detect: Detect, link: NodeLink, show: Show | None = None
    ) -> None:
        self._show = show
        self._front_end = front_end
        self._detect = detect
        self._link = link
        self._offline = Verdict.blind(len(site.zone.cells), Reason.RADAR_OFFLINE)
        self._interval_s = site.frame_interval_s
        self._patience_s = site.max_age_s / 2
        self._device_error = ""
        self._reopening = BackOff(first_s=0.1, longest_s=2.0)
        self._speaking = threading.Lock()
        """Held by whichever thread uses the link or `_offline_at_s`."""
        self._offline_at_s = math.inf
        """When the driver will have kept the node waiting too long. Infinite unless it is being waited for."""
        self._ending = threading.Event()

    def run(self, shutdown: Shutdown) -> None:
        # A frame passes through this thread alone. The other speaks for the node while the driver waits.
        with ThreadPoolExecutor(max_workers=1) as deputy:
            self._standing_by = deputy.submit(self._stand_by)
            try:
                while not shutdown.requested:
                    if self._reopening.is_due(time.monotonic()):
                        self._stream(shutdown)
                    else:
                        self._say_offline()
                        time.sleep(self._interval_s)
            finally:
                self._ending.set()
            self._standing_by.result()

    def _stream(self, shutdown: Shutdown) -> None:
        try:
            self._call(self._front_end.open, self._interval_s)
            self._device_error = ""
            while not shutdown.requested:
                # Latched before the frame is asked for, a challenge bounds the age of the samples.
                challenges = self._link.latch_challenges()
                frame = self._call(self._front_end.read, self._patience_s)
                verdict, tests = self._detect(frame, challenges)
                self._link.publish(challenges, verdict, tests)
                if self._show:
                    self._show(frame, verdict)
        except DeviceError as error:
            self._device_error = str(error)
            self._reopening.failed(time.monotonic(), error.quiet_s)
            self._say_offline()
        finally:
            self._front_end.close()

    def _call(self, operation: Callable[[], T], patience_s: float) -> T:
        """Only during this call is the link the other thread's."""
        if self._standing_by.done():
            self._standing_by.result()
        with self._speaking:
            self._offline_at_s = time.monotonic() + patience_s
        try:
            return operation()
        finally:
            with self._speaking:
                self._offline_at_s = math.inf

    def _stand_by(self) -> None:
        """It sleeps no longer than the patience, so it needs no waking to meet a frame's deadline."""
        wait_s = self._interval_s
        while not self._ending.wait(wait_s):
            with self._speaking:
                if time.monotonic() >= self._offline_at_s:
                    self._say_offline()
                    self._offline_at_s = time.monotonic() + self._interval_s
                wait_s = min(self._patience_s, self._offline_at_s - time.monotonic())

    def _say_offline(self) -> None:
        self._link.publish(self._link.latch_challenges(), self._offline, {}, self._device_error)
