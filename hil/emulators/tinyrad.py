"""An EV-TINYRAD24G, transfer for transfer. It shares no code with the driver that it tests.

No error code of the real one is known, so a request that the vendor's hosts would never send gets no reply.
"""

import math
import struct
from collections import deque

from crossing.waveform import Waveform
from hil.emulators.position2go_firmware import Echoes
from hil.emulators.tinyrad_firmware import Chips, Firmware, FrameQueue, Timing

_SOFTWARE_ID, _HARDWARE_ID, _SERIAL_NUMBER = 1, 1, (0x1709, 0)
"""Made up: the real ones are not documented."""
_UNIT_CALIBRATION = struct.pack("<16i", *[1 << 24, 0] * 8)
_DONE = [1]


class TinyRadEmulator:
    def __init__(self, waveform: Waveform, echoes: Echoes, firmware: Firmware | None = None) -> None:
        self.firmware = firmware or Firmware()
        self.chips = Chips()
        self.queue: FrameQueue | None = None
        self.refused = 0
        self._waveform, self._echoes = waveform, echoes
        self._requests: deque[bytes] = deque()
        self._fetching = self._clock_is_locked = False
        self._sizes: tuple[int, int, int, int] | None = None
        self._sequence: list[int] = []

    @property
    def due_s(self) -> float:
        return self.queue.next_ready_s if self._fetching and self.queue else math.inf

    def bus_reset(self) -> None:
        """Taken to change nothing, which is the hardest case for a host."""

    def transfer(self, requests: list[bytes], now_s: float) -> list[bytes]:
        """Take the host's bulk transfers, and return those to the host. A waiting fetch holds up the rest."""
        self._requests += requests
        sent = self._finish_fetch(now_s)
        while self._requests and not self._fetching:
            code, arguments = _parse(self._requests.popleft())
            results = self._execute(code, arguments, now_s)
            if self._fetching:
                sent += self._finish_fetch(now_s)
            elif results is None:
                self.refused += 1
            else:
                sent.append(_reply(code, results))
        return sent

    def _execute(self, code: int, arguments: list[int], now_s: float) -> list[int] | None:
        match code, arguments:
            case 0x900E, [0]:
                return [int.from_bytes(bytes(self.firmware.version), "big"), _SOFTWARE_ID, _HARDWARE_ID]
            case 0x9013, [0]:
                return [_SOFTWARE_ID, 31 * 4]
            case 0x9030, [1, 0] | [1, 0, 0]:
                return list(_SERIAL_NUMBER)
            case 0x9030, [1, 2, address] if not self.queue:
                return [int.from_bytes(_UNIT_CALIBRATION[address:][:4].ljust(4, b"\xff"), "little")]
            case 0x9017, [1 | 7, 1, 0 | 1 | 2 as chip, *words] if 1 <= len(words) <= 28:
                for word in words:
                    self.chips.write(chip, word, now_s)
                return _DONE
            case 0x9031, [1, *rest]:
                return self._control(rest, now_s)
            case 0x9032, [1, 1, count, 0] if self.queue:
                self._fetching = count == 4 * self.queue.timing.samples * self.queue.timing.chirps
            case 0x9033, [1, 1, 0, 0]:
                return [0]
        return None

    def _control(self, arguments: list[int], now_s: float) -> list[int] | None:
        match arguments:
            case [0]:
                self._stop()
            case _ if self.queue:
                return None
            case [12, 3, 5, 76, 100]:
                self._clock_is_locked = self.firmware.clock_locks
                return [int(self._clock_is_locked)]
            case [2, length, passes, kept, buffers] if length >= 1 and 1 <= kept <= passes and buffers >= 2:
                self._sizes = length, passes, kept, buffers
            case [3, *antennas] if self._sizes and len(antennas) == self._sizes[0] and {*antennas} <= {1, 2}:
                self._sequence = antennas
            case [1, ticks, samples] if self._sizes and self._sequence and self._clock_is_locked:
                length, passes, kept, buffers = self._sizes
                if ticks <= 100 * (samples + 22) or not 0 < 4 * samples * kept * buffers * length <= 393_216:
                    return None
                frame_s = length * passes * ticks / 1e8 * (1 + self.firmware.timer_error)
                periods, sequence = passes * length, tuple(self._sequence)
                timing = Timing(
                    now_s, ticks / 1e8, samples, kept * length, frame_s, buffers, periods, sequence
                )
                self.queue = FrameQueue(self.firmware, self.chips, timing, self._waveform, self._echoes)
            case _:
                return None
        return _DONE

    def _stop(self) -> None:
        """The chips keep their registers, so the transmitter stays on."""
        self.queue, self._sizes, self._sequence, self._clock_is_locked = None, None, [], False

    def _finish_fetch(self, now_s: float) -> list[bytes]:
        if not (self._fetching and self.queue and (samples := self.queue.fetch(now_s))):
            return []
        self._fetching = False
        return [samples, *[b""] * self.firmware.zero_length_packet, _reply(0x9032, _DONE)]


def _parse(request: bytes) -> tuple[int, list[int]]:
    """Code 0, which is no command, unless the transfer is whole and its two counts agree."""
    size = int.from_bytes(request[:2], "little")
    if len(request) != 2048 or not size or (size, request[5]) != (4 * request[4], 0):
        return 0, []
    header, *arguments = struct.unpack_from(f"<{size // 4}I", request, 2)
    return header & 0xFFFF, arguments


def _reply(code: int, results: list[int]) -> bytes:
    return struct.pack(f"<{1 + len(results)}I", code | (1 + len(results)) << 16, *results)
