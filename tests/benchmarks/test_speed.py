"""The benchmark's checks and arithmetic. Nothing here is timed."""

from functools import partial

import pytest

from benchmarks.speed import agreement, chains
from benchmarks.speed.stopwatch import Figure, interleave
from benchmarks.speed.workload import frame_format, samples_of
from radar_node.dsp.cfar import CfarKind


@pytest.fixture(scope="module")
def samples():
    return samples_of(frame_format().shape)


@pytest.mark.parametrize("kind", CfarKind)
def test_product_and_scipy_find_the_same_cells(samples, kind):
    product = partial(chains.product(frame_format(), kind, self_checks=True), samples)
    agreement.check_same_cells("product", product, chains.with_scipy(samples, kind))
    agreement.check_echoes("product", product, 256)


def test_chain_that_does_less_is_refused(samples):
    reference = chains.with_scipy(samples, CfarKind.CA)
    cells, slopes_rad = reference()
    with pytest.raises(SystemExit, match=rf"cells \[{cells[0]}\]"):
        agreement.check_same_cells("short", lambda: (cells[1:], slopes_rad[1:]), reference)
    with pytest.raises(SystemExit, match="angles"):
        agreement.check_same_cells("mirrored", lambda: (cells, -slopes_rad), reference)
    with pytest.raises(SystemExit, match="misses the echo"):
        agreement.check_echoes("deaf", lambda: (cells[:20], slopes_rad[:20]), 256)


def test_ratio_is_that_of_the_costs_of_one_call():
    spent_s = []
    contenders = {"quick": lambda: spent_s.append(0.001), "slow": lambda: spent_s.append(0.03)}
    ratio = interleave(contenders, 3, clock=lambda: sum(spent_s)).ratio("slow", "quick")
    assert ratio == pytest.approx(30)
    assert Figure("", ratio, at_least=29).is_met
    assert not Figure("", ratio, at_most=12).is_met
