import numpy as np
import pytest

from radar_node.health.stale_frames import REMEMBERED_CHIRPS, ChirpMemory


def frames(count, chirps):
    return np.random.default_rng(1).integers(1 << 64, size=(count, chirps), dtype=np.uint64)


@pytest.mark.parametrize("chirps", [32, 4095])
@pytest.mark.parametrize("before", [0, 20_000, 32_767, 70_000])
def test_chirp_is_remembered_for_as_long_as_promised_and_fresh_ones_are_not(chirps, before):
    memory, stream = ChirpMemory(), frames((before + REMEMBERED_CHIRPS) // chirps, chirps)
    assert not any(memory.recalls(frame) for frame in stream)
    assert memory.recalls(stream.ravel()[-REMEMBERED_CHIRPS:][:1])


def test_chirp_that_keeps_coming_among_fresh_ones_is_never_forgotten():
    memory, stream = ChirpMemory(), frames(5000, 32)
    stream[:, 7] = stream[0, 7]
    assert [memory.recalls(frame) for frame in stream] == [False] + [True] * 4999


@pytest.mark.parametrize("fingerprint", [0, 1 << 63, (1 << 64) - 1])
def test_chirp_that_comes_twice_in_one_frame_is_recalled(fingerprint):
    neighbours = np.uint64(fingerprint) ^ np.arange(0, 40, 2, dtype=np.uint64)
    assert not ChirpMemory().recalls(neighbours)
    assert ChirpMemory().recalls(np.append(neighbours, neighbours[-1]))
