"""Independent random streams from one seed."""

import hashlib

import numpy as np

MAX_SEED = 2**63 - 1


def _digest(size: int, *labels: str | int) -> bytes:
    return hashlib.blake2b("\0".join(map(str, labels)).encode(), digest_size=size).digest()


def derive(seed: int, *labels: str | int) -> int:
    """Another seed, unrelated to those that any other seed or labels give."""
    return int.from_bytes(_digest(8, seed, *labels), "little") & MAX_SEED


def stream(seed: int, *labels: str | int) -> np.random.Generator:
    """Each purpose draws from its own stream, so adding an object to a scene changes nothing else in it."""
    return np.random.Generator(np.random.SFC64(derive(seed, *labels)))


class FrameStreams:
    """A stream for each instant. One generator is refilled, since building one costs a tenth of a frame."""

    def __init__(self, seed: int) -> None:
        self._seed, self._rng = seed, stream(seed)
        self._state = dict(self._rng.bit_generator.state)

    def at(self, tick: int) -> np.random.Generator:
        """Valid until the next call."""
        self._state["state"] = {"state": np.frombuffer(_digest(32, self._seed, tick), "<u8")}
        self._rng.bit_generator.state = self._state
        return self._rng


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
