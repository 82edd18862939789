"""The check that the parameters in memory are still those with which the voter started."""

import zlib

import msgspec


class ParameterCheck:
    """Give it the very objects that the channel, the driver and the link read, not copies."""

    def __init__(self, *parameters: object) -> None:
        self._parameters = parameters
        self._at_start = self._checksum()

    def is_intact(self) -> bool:
        try:
            return self._checksum() == self._at_start
        except (TypeError, ValueError, OverflowError):
            return False

    def _checksum(self) -> int:
        return zlib.crc32(msgspec.msgpack.encode(self._parameters))
