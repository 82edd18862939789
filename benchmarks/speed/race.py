"""The product's chain against SciPy, the peers and the FFT floor, on one frame."""

from collections.abc import Callable
from functools import partial

from benchmarks.speed import agreement, chains, peers
from benchmarks.speed.stopwatch import Figure, interleave
from benchmarks.speed.workload import frame_format, samples_of
from radar_node.dsp.cfar import CfarKind
from radar_node.dsp.spectra import Spectra

ROUNDS = 100
PRODUCT, CHECKED, SCIPY = "lxradar", "lxradar with a node's self-checks", "SciPy"
PRODUCT_OS, SCIPY_OS = "lxradar, OS-CFAR", "SciPy, OS-CFAR by rank_filter"
FLOOR = "FFTs alone: pyFFTW"


def run() -> list[Figure]:
    contenders = _checked_contenders()
    times = interleave(contenders, ROUNDS)
    print("| Chain | µs | Against SciPy |\n|---|---|---|")
    for name in sorted(contenders, key=times.median_s):
        print(f"| {name} | {1e6 * times.median_s(name):.0f} | {times.ratio(name, SCIPY):.3g} |")
    return [
        Figure("SciPy's time over the chain's", times.ratio(SCIPY, PRODUCT), at_least=4),
        Figure("The chain's time over pyFFTW's", times.ratio(PRODUCT, FLOOR), at_most=1.6),
        Figure("With OS-CFAR, SciPy's time over the chain's", times.ratio(SCIPY_OS, PRODUCT_OS), at_least=50),
    ]


def _checked_contenders() -> dict[str, Callable[[], object]]:
    shape = frame_format().shape
    samples, spectra = samples_of(shape), Spectra(frame_format())
    spectra.update(samples)
    found: dict[str, chains.Chain] = {
        PRODUCT: partial(chains.product(frame_format(), CfarKind.CA), samples),
        CHECKED: partial(chains.product(frame_format(), CfarKind.CA, self_checks=True), samples),
        PRODUCT_OS: partial(chains.product(frame_format(), CfarKind.OS), samples),
        SCIPY: chains.with_scipy(samples, CfarKind.CA),
        SCIPY_OS: chains.with_scipy(samples, CfarKind.OS),
    }
    for name, reference in (PRODUCT, SCIPY), (CHECKED, SCIPY), (PRODUCT_OS, SCIPY_OS):
        agreement.check_same_cells(name, found[name], found[reference])
    for peer in peers.mmwcore, peers.openradar:
        try:
            found[peer.__name__] = peer(samples)
        except ImportError as error:
            print(f"{peer.__name__} is left out: {error}\n")
    for name, chain in found.items():
        agreement.check_echoes(name, chain, shape[1])

    floors = {FLOOR: peers.pyfftw(samples), "FFTs alone: rocket-fft": peers.rocket_fft(samples)}
    for name, transform in floors.items():
        agreement.check_same_spectra(name, transform(), spectra.cube)
    return {**found, **floors}
