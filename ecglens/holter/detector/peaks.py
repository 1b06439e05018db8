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
_REFRACTORY = round(0.2 * RATE_HZ)
_CHUNK = 120 * RATE_HZ


def load_detector(saved: SavedModel) -> Detector:
    with repeatable():
        return set_weights(Detector(saved.card["width"], saved.card["depth"]), saved.weights).to(pick_device())


def local_heights(signal: np.ndarray) -> np.ndarray:
    """The usual height of a beat in each second. A floor from the last minutes keeps a pause from being amplified."""
    starts = np.arange(0, len(signal), RATE_HZ)
    tops = np.maximum(np.maximum.reduceat(signal, starts), -np.minimum.reduceat(signal, starts))
    tops = ndimage.maximum_filter1d(tops, 2)
    floor = 0.3 * ndimage.median_filter(tops, min(241, len(tops)), mode="reflect")
    return np.asarray(np.maximum(ndimage.median_filter(tops, min(11, len(tops)), mode="reflect"), floor) + 1e-30)


def scaled(signal: np.ndarray, heights: np.ndarray, start: int, stop: int) -> np.ndarray:
    """What the network reads of `signal[start:stop]`."""
    first = max(0, start // RATE_HZ - 1)
    near = heights[first : stop // RATE_HZ + 2]
    height = np.interp(np.arange(start, stop) / RATE_HZ - 0.5 - first, np.arange(len(near)), near)
    return np.asarray(np.arcsinh(np.clip(3 * signal[start:stop] / height, -60, 60)), np.float32)


@torch.inference_mode()
def _peaks_in(network: Detector, signal: np.ndarray, heights: np.ndarray, start: int, threshold: float) -> np.ndarray:
    margin = network.margin + 4 * RATE_HZ
    low, high = max(0, start - margin), min(len(signal), start + _CHUNK + margin)
    piece = torch.from_numpy(scaled(signal, heights, low, high))
    # The mean over both polarities is steadier, and makes an inverted lead give the very same beats.
    both = torch.stack([piece, -piece]).unsqueeze(1).to(next(network.parameters()).device)
    logits = network({"series": both}).mean(0)[: high - low].cpu().numpy()
    found = find_peaks(logits, height=np.log(threshold / (1 - threshold)), distance=_REFRACTORY)[0]
    found = found[(found + low >= start) & (found + low < start + _CHUNK)]
    left, top, right = (logits[found + step].astype(np.float64) for step in (-1, 0, 1))
    return np.stack([low + found + (right - left) / (2 * (2 * top - left - right) + 1e-12), 1 / (1 + np.exp(-top))])


def detect_beats(network: Detector, signal: np.ndarray, threshold: float, n_threads: int = 1) -> np.ndarray:
    """2 × beats: the position of each, to a fraction of a sample, and the network's confidence in it.

    `signal` is at `RATE_HZ`, and denoised by `DENOISE`.
    """
    heights = local_heights(signal)
    with repeatable(), ThreadPoolExecutor(n_threads, initializer=torch.set_num_threads, initargs=(1,)) as pool:
        starts = range(0, len(signal), _CHUNK)
        return np.hstack(list(pool.map(lambda start: _peaks_in(network, signal, heights, start, threshold), starts)))
