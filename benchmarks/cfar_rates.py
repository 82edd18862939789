"""`python -m benchmarks.cfar_rates`: each CFAR's false-alarm rate on noise, through the node's own FFTs."""

import numpy as np

from crossing.frame import FrameFormat
from crossing.waveform import Waveform
from radar_node.dsp.cfar import Cfar, CfarKind
from radar_node.dsp.spectra import Spectra

FRAMES = 20_000
PFAS = (1e-3, 1e-4)
EDGE_BINS = 6
WAVEFORM = Waveform(
    start_hz=24e9,
    bandwidth_hz=250e6,
    sweep_s=300e-6,
    samples_per_chirp=64,
    chirps_per_frame=16,
    chirp_interval_s=500e-6,
    frame_interval_s=0.1,
    adc_bits=12,
)


def measure(receivers: int) -> None:
    frame_format = FrameFormat(WAVEFORM, receivers, rx_spacing_m=0.0062)
    spectra, rng = Spectra(frame_format), np.random.default_rng(1)
    shape = (WAVEFORM.chirps_per_frame, 30)
    detectors = {(kind, pfa): Cfar(shape, receivers, pfa, kind) for kind in CfarKind for pfa in PFAS}
    alarms = {key: np.zeros(shape[1], int) for key in detectors}
    for _ in range(FRAMES):
        spectra.update(rng.standard_normal(frame_format.shape, np.float32))
        power = np.ascontiguousarray((abs(spectra.cube[:, :, 2:32]) ** 2).sum(0))
        for key, cfar in detectors.items():
            alarms[key] += cfar.detect(power).sum(0)
    for (kind, pfa), counts in alarms.items():
        parts = counts[EDGE_BINS:-EDGE_BINS], np.append(counts[:EDGE_BINS], counts[-EDGE_BINS:])
        ratios = [f"{part.mean() / (FRAMES * shape[0] * pfa):.2f} ({part.sum()})" for part in parts]
        print(f"| {kind.upper()} | {receivers} | {pfa:g} | {' | '.join(ratios)} |")


if __name__ == "__main__":
    print("| CFAR | Receivers | Asked for | Inside | At the edges |\n|---|---|---|---|---|")
    measure(1)
    measure(2)
