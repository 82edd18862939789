"""The fingerprints of recent chirps, in memory that is set aside once."""

import numpy as np

from radar_node.jit.compiled import Indices, kernel

REMEMBERED_CHIRPS = 32_768
_SLOT_BITS = 16
"""A table has twice as many slots as that, which leaves room for the largest frame on top."""


class ChirpMemory:
    """Two hash tables. When the newer is full, the older is emptied and takes its place."""

    def __init__(self) -> None:
        self._newer, self._older = np.full((2, 1 << _SLOT_BITS), 0, np.uint64)
        self._count = 0
        self.recalls(np.zeros(0, np.uint64))  # loads the kernel

    def recalls(self, fingerprints: Indices) -> bool:
        """Whether any of these has come before, or comes twice. A chirp that keeps coming is never forgotten."""
        if self._count >= REMEMBERED_CHIRPS:
            self._newer, self._older, self._count = self._older, self._newer, 0
            self._newer[:] = 0
        added, recalled = _enter(fingerprints, self._newer, self._older)
        self._count += added
        return recalled


@kernel
def _enter(fingerprints: Indices, newer: Indices, older: Indices) -> tuple[int, bool]:
    added, recalled = 0, False
    for fingerprint in fingerprints:
        key = fingerprint | np.uint64(1)  # 0 marks a free slot
        slot = _slot(newer, key)
        recalled |= newer[slot] == key or older[_slot(older, key)] == key
        added += newer[slot] != key
        newer[slot] = key
    return added, recalled


@kernel
def _slot(table: Indices, key: np.uint64) -> int:
    """Where the key is, or else where it belongs."""
    slot = int(np.int64(key >> np.uint64(64 - _SLOT_BITS)))
    while table[slot] != 0 and table[slot] != key:
        slot = (slot + 1) & (table.size - 1)
    return slot
