"""The test of a node's signal chain: where a voter's challenge injects the test target, and how often."""

from crossing.site import Radar, Site

INJECTION_INTERVAL_S = 0.25
"""A node answers a voter with a test in the first frame that comes this long after its last found echo, or sooner."""


def injection_cells(site: Site, radar: Radar) -> tuple[int, ...]:
    """The cells in which this radar must be able to find an echo."""
    return tuple(index for index, cell in enumerate(site.zone.cells) if site.watches(radar, cell))


def chosen_cell(challenge: bytes, cells: tuple[int, ...]) -> int:
    """A voter draws its challenges at random, so no node can know the cell before it is asked."""
    return cells[int.from_bytes(challenge, "little") % len(cells)]
