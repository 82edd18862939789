"""The thresholds by which a test point is occupied, suspect or empty. None is a site key."""

BLOCKING_SIZE = 0.55
BLOCKING_SIGMAS = 4.5
"""An echo of this share of the smallest obstacle's amplitude (-5 dB), and this many doubts, is an obstacle."""
SUSPECT_SIZE = 0.4
SUSPECT_SIGMAS = 3.0
"""One of this share (-8 dB), and this many doubts, is suspect."""
PROOF_SIZE = 0.95
PROOF_SIGMAS = 2.0
"""A point is empty if its size, plus this many doubts, stays below `PROOF_SIZE`."""
HOLD_SIGMAS = 0.75
"""With this many, it is probably empty."""
