"""Find the stretches of a raw lead that hold no signal: missing, flat or clipped."""

import numpy as np
from scipy import ndimage

from ecglens.signals.resampling import fill_gaps
from ecglens.signals.spans import runs_of

MARGIN_S = 12  # either side of a chunk: more than any rule here, with the filters after it, can see
_MISSING_S = 0.2  # a shorter gap is bridged
_FLAT_S = 2
_BRIDGE_S = 4


def _long_runs(mask: np.ndarray, least: float) -> np.ndarray:
    runs = runs_of(mask)
    return np.asarray(runs[runs[:, 1] - runs[:, 0] >= least])


def _clipped(samples: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """For each second, whether it spends much of its time on a rail. The cut tip of an R wave is far less."""
    lengths = np.diff(seconds, append=len(samples))
    top = ndimage.maximum_filter1d(np.nan_to_num(np.fmax.reduceat(samples, seconds), nan=-1e300), 5)
    bottom = ndimage.minimum_filter1d(np.nan_to_num(np.fmin.reduceat(samples, seconds), nan=1e300), 5)
    slack = 1e-3 * (top - bottom)
    railed = ~((samples < np.repeat(top - slack, lengths)) & (samples > np.repeat(bottom + slack, lengths)))
    share, valid = (np.add.reduceat(mask, seconds, dtype=np.int32) / lengths for mask in (railed, ~np.isnan(samples)))
    around = np.convolve(np.pad(share, 1, "edge"), np.ones(3) / 3, "valid")
    # A gap has exact ends of its own. Only scattered invalid samples, which recorders write at their rails, count here.
    scattered = np.add.reduceat(np.diff(np.isnan(samples), prepend=np.isnan(samples[0])), seconds, dtype=np.int32) > 2
    return np.asarray((share > 0.2) & (around > 0.35) & ((share + valid > 1.2) | scattered))


def find_faults(samples: np.ndarray, first: int, rate_hz: float) -> np.ndarray:
    """The mask of the faulty samples of a piece that starts at sample `first`. Invalid samples must be NaN."""
    faulty = np.zeros(len(samples), bool)
    repeats = _long_runs(samples[1:] == samples[:-1], _FLAT_S * rate_hz) + np.array([0, 1])
    for start, stop in (*_long_runs(np.isnan(samples), _MISSING_S * rate_hz), *repeats):
        faulty[start:stop] = True
    grid = np.ceil(np.arange(first // rate_hz, (first + len(samples)) / rate_hz) * rate_hz).astype(np.int64) - first
    seconds = np.union1d(grid[(grid > 0) & (grid < len(samples))], [0])
    clipped = _clipped(np.where(faulty, np.nan, samples), seconds)
    return np.asarray(faulty | np.repeat(clipped, np.diff(seconds, append=len(samples))))


def bridge(samples: np.ndarray, faulty: np.ndarray, rate_hz: float) -> np.ndarray:
    """Replace faults, so that their steps do not ring through the filters. A long one holds the value at each end."""
    samples = fill_gaps(samples) if not faulty.any() else np.where(faulty, np.nan, samples)
    for start, stop in _long_runs(np.isnan(samples), _BRIDGE_S * rate_hz):
        middle = start if start == 0 else stop if stop == len(samples) else (start + stop) // 2
        samples[start:middle] = samples[start - 1]
        samples[middle:stop] = samples[min(stop, len(samples) - 1)]
    return samples
