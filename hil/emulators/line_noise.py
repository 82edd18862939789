"""What a bad line does to bytes."""

from random import Random


def mutate(data: bytes, chance: Random) -> bytes:
    """One to three of: a flipped bit, an overwritten, inserted, lost or doubled run, and a cut."""
    for _ in range(chance.randint(1, 3)):
        # Lengths and types come first in most frames, and matter most.
        at = chance.randint(0, min(len(data), chance.choice((32, len(data)))))
        length = chance.choice((1, 1, 2, 4, 16))
        before, run, after = data[:at], data[at : at + length], data[at + length :]
        data = before + chance.choice(
            (
                bytes(byte ^ 1 << chance.randrange(8) for byte in run[:1]) + run[1:] + after,
                chance.randbytes(length) + after,
                chance.choice((b"\x00", b"\xff")) * length + after,
                chance.randbytes(length) + run + after,
                after,
                run + run + after,
                b"",
            )
        )
    return data
