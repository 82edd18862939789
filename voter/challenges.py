"""A voter's challenges, by which it tells a verdict's age on its own clock."""

import math
import secrets
from collections.abc import Callable

from crossing.link.telegram import CHALLENGE_BYTES

REMEMBERED = 512
"""Over twice as many as a voter at its fastest pace issues within the longest `max_age_s`."""


class Challenges:
    def __init__(self, random_bytes: Callable[[int], bytes] = secrets.token_bytes) -> None:
        self._random_bytes = random_bytes
        self._issued_at_s: dict[bytes, float] = {}

    def issue(self, now_s: float) -> bytes:
        """No node can know these bytes before `now_s`, so whatever echoes them was made later."""
        challenge = self._random_bytes(CHALLENGE_BYTES)
        self._issued_at_s[challenge] = now_s
        if len(self._issued_at_s) > REMEMBERED:
            del self._issued_at_s[next(iter(self._issued_at_s))]
        return challenge

    def issued_at_s(self, challenge: bytes) -> float:
        """An unknown challenge is infinitely old. Its verdict proves nothing, yet its obstacle still blocks."""
        return self._issued_at_s.get(challenge, -math.inf)
