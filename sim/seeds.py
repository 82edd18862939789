"""Independent random streams from one seed."""

import hashlib

import numpy as np

MAX_SEED = 2**63 - 1


def derive(seed: int, *labels: str | int) -> int:
    """Another seed, unrelated to those that any other seed or labels give."""
    text = "\0".join(map(str, (seed, *labels)))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little") & MAX_SEED


def stream(seed: int, *labels: str | int) -> np.random.Generator:
    """Each purpose draws from its own stream, so adding an object to a scene changes nothing else in it."""
    return np.random.Generator(np.random.SFC64(derive(seed, *labels)))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
