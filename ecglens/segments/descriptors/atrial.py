"""Describe atrial activity: whether the same P wave comes before each of several consecutive beats."""

import numpy as np
from scipy import ndimage

from ecglens.core.files import Arrays
from ecglens.segments.descriptors.neighbourhood import TINY, correlation, running
from ecglens.signals.gathering import gather

_NEAR = 8  # beats either side
# Each zone starts this long before the R peak. There are two, because at a fast rate a T wave fills the early one.
_P_ZONES_S = {"early": 0.32, "late": 0.2}
_QRS_S = 0.07


def _mean_of_neighbours(rows: np.ndarray) -> np.ndarray:
    """Return the mean of the rows nearby, without the row itself."""
    size = 2 * _NEAR + 1
    return np.asarray((ndimage.uniform_filter1d(rows, size, axis=0, mode="constant") * size - rows) / (size - 1))


def _log_amplitude(rows: np.ndarray) -> np.ndarray:
    return np.asarray(np.log(rows.std(axis=1) + 0.001) + 4.5)


def atrial_features(signal: np.ndarray, peaks: np.ndarray, rate_hz: float) -> Arrays:
    """Return named columns with one value per beat. Beats without a signal, as in annotation-only records, get 0."""
    has_signal, qrs_half_width = peaks < len(signal), round(_QRS_S * rate_hz)
    signal = signal if len(signal) else np.zeros(1, np.float32)
    qrs = gather(signal, peaks - qrs_half_width, 2 * qrs_half_width + 1).astype(np.float64)
    heights = np.ptp(qrs, axis=1) + TINY
    typical_height = running(heights, _NEAR)
    shapes = qrs / heights[:, None]
    columns = {
        "has_signal": np.ones(len(peaks)),
        "height": np.clip(2 * np.log(heights / typical_height), -4, 4),
        "qrs_to_neighbours": np.arctanh(0.99 * correlation(shapes, _mean_of_neighbours(shapes))) - 1.5,
        "qrs_to_last": np.arctanh(0.99 * np.append(1, correlation(shapes[1:], shapes[:-1]))) - 1.5,
    }
    for name, start_s in _P_ZONES_S.items():
        reach = round(start_s * rate_hz)
        zone = gather(signal, peaks - reach, reach - qrs_half_width) / typical_height[:, None]
        # Subtracting a moving average removes the slope of the previous T wave.
        zone = zone - ndimage.uniform_filter1d(zone, 2 * qrs_half_width + 3, axis=1, mode="nearest")
        zone = ndimage.uniform_filter1d(zone, 3, axis=1)
        sizes = zone.std(axis=1) + TINY
        # A beat in a burst of noise counts for no more than its neighbours.
        shared = _mean_of_neighbours(zone * np.minimum(1, running(sizes, _NEAR) / sizes)[:, None])
        # Averaging keeps a P wave that repeats from beat to beat, and cancels fibrillatory waves.
        agreement = correlation(zone, shared)
        columns |= {
            f"{name}_agreement": 2 * agreement - 1,
            f"{name}_agreement_nearby": 3 * running(agreement, _NEAR) - 1.5,
            f"{name}_shared_size": _log_amplitude(shared),
            f"{name}_own_size": _log_amplitude(zone - shared),
        }
    return {name: column * has_signal for name, column in columns.items()}
