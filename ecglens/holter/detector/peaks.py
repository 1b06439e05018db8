"""Find beats with a trained detector, in a signal of any length."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import torch
from scipy import ndimage
from scipy.signal import find_peaks

from ecglens.core.device import pick_device, repeatable
from ecglens.core.saved import SavedModel
from ecglens.models.networks.contextual import Detector
from ecglens.models.networks.loop import set_weights

RATE_HZ = 128
DENOISE = "bandpass"
_REFRACTORY_SAMPLES = round(0.2 * RATE_HZ)
_CHUNK_SAMPLES = 120 * RATE_HZ


def load_detector(saved: SavedModel) -> Detector:
    """Build the network of a saved detector on the current device."""
    with repeatable():
        return set_weights(Detector(saved.card["width"], saved.card["depth"]), saved.weights).to(pick_device())


def local_heights(signal: np.ndarray) -> np.ndarray:
    """Estimate the height of the beats in each second, as a running median over 11 s.

    The estimate never falls below 30% of the median over four minutes, so that the noise in a pause is not amplified.
    """
    starts = np.arange(0, len(signal), RATE_HZ)
    maxima = np.maximum(np.maximum.reduceat(signal, starts), -np.minimum.reduceat(signal, starts))
    maxima = ndimage.maximum_filter1d(maxima, 2)  # Two seconds hold a beat even at a slow heart rate.
    short_term = ndimage.median_filter(maxima, min(11, len(maxima)), mode="reflect")
    long_term = ndimage.median_filter(maxima, min(241, len(maxima)), mode="reflect")
    return np.asarray(np.maximum(short_term, 0.3 * long_term) + 1e-30)


def scaled(signal: np.ndarray, heights: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Return the network's input for `signal[start:stop]`: divided by the local height, and compressed by arcsinh."""
    first_second = max(0, start // RATE_HZ - 1)
    nearby_heights = heights[first_second : stop // RATE_HZ + 2]
    times_s = np.arange(start, stop) / RATE_HZ - 0.5 - first_second
    height = np.interp(times_s, np.arange(len(nearby_heights)), nearby_heights)
    return np.asarray(np.arcsinh(np.clip(3 * signal[start:stop] / height, -60, 60)), np.float32)


@torch.inference_mode()
def _peaks_in(network: Detector, signal: np.ndarray, heights: np.ndarray, start: int, threshold: float) -> np.ndarray:
    """Detect the beats in the chunk that begins at `start`, reading a margin of signal on both sides."""
    margin = network.margin + 4 * RATE_HZ
    low, high = max(0, start - margin), min(len(signal), start + _CHUNK_SAMPLES + margin)
    piece = torch.from_numpy(scaled(signal, heights, low, high))
    # Averaging over both polarities reduces variance, and makes an inverted lead give exactly the same beats.
    polarities = torch.stack([piece, -piece]).unsqueeze(1).to(next(network.parameters()).device)
    logits = network({"series": polarities}).mean(0)[: high - low].cpu().numpy()
    peaks, _ = find_peaks(logits, height=np.log(threshold / (1 - threshold)), distance=_REFRACTORY_SAMPLES)
    peaks = peaks[(peaks + low >= start) & (peaks + low < start + _CHUNK_SAMPLES)]
    # A parabola through three logits locates each peak between the samples.
    left, top, right = (logits[peaks + step].astype(np.float64) for step in (-1, 0, 1))
    offsets = (right - left) / (2 * (2 * top - left - right) + 1e-12)
    probabilities = 1 / (1 + np.exp(-top))
    return np.stack([low + peaks + offsets, probabilities])


def detect_beats(network: Detector, signal: np.ndarray, threshold: float, n_threads: int = 1) -> np.ndarray:
    """Return two rows: the position of each beat, to a fraction of a sample, and the network's probability for it.

    `signal` must be at `RATE_HZ` and denoised by `DENOISE`.
    """
    heights = local_heights(signal)
    with repeatable(), ThreadPoolExecutor(n_threads, initializer=torch.set_num_threads, initargs=(1,)) as pool:
        starts = range(0, len(signal), _CHUNK_SAMPLES)
        return np.hstack(list(pool.map(lambda start: _peaks_in(network, signal, heights, start, threshold), starts)))
