"""The threats to a transmission system that EN 50159 names. The bench and the simulations each inject them all."""

from enum import StrEnum, auto


class LinkThreat(StrEnum):
    REPETITION = auto()
    DELETION = auto()
    INSERTION = auto()
    RESEQUENCING = auto()
    CORRUPTION = auto()
    DELAY = auto()
    MASQUERADE = auto()
