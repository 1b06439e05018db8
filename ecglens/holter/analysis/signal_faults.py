"""Find the stretches of a raw lead that hold no signal, because it is missing, flat or clipped."""

import numpy as np
from scipy import ndimage

from ecglens.holter.analysis.rules import ClippedSignal, Rules
from ecglens.signals.resampling import fill_gaps
from ecglens.signals.spans import runs_of

MARGIN_S = 12  # Chunks overlap by this much, which is more than any rule here and the filters after it can see.
_LONGEST_RAMP_S = 4  # A longer gap is not interpolated, so that its two ends do not depend on each other.
_LARGEST_VALUE = 1e15  # Some formats write a huge value for a missing sample.


def with_nan_for_missing(samples: np.ndarray) -> np.ndarray:
    """Replace infinite and impossibly large values with NaN, in place, and return the samples."""
    samples[~(np.abs(samples) < _LARGEST_VALUE)] = np.nan
    return samples


def _long_runs(mask: np.ndarray, min_length: float) -> np.ndarray:
    runs = runs_of(mask)
    return np.asarray(runs[runs[:, 1] - runs[:, 0] >= min_length])


def _clipped_seconds(samples: np.ndarray, second_starts: np.ndarray, rule: ClippedSignal) -> np.ndarray:
    """Return for each second whether it spends much of its time at the amplifier's limits."""
    lengths = np.diff(second_starts, append=len(samples))

    def count_per_second(mask: np.ndarray) -> np.ndarray:
        return np.asarray(np.add.reduceat(mask, second_starts, dtype=np.int32))

    maxima = np.nan_to_num(np.fmax.reduceat(samples, second_starts), nan=-1e300)
    minima = np.nan_to_num(np.fmin.reduceat(samples, second_starts), nan=1e300)
    top = ndimage.maximum_filter1d(maxima, rule.limits_window_s)
    bottom = ndimage.minimum_filter1d(minima, rule.limits_window_s)
    tolerance = rule.tolerance_share * (top - bottom)
    is_between = (samples < np.repeat(top - tolerance, lengths)) & (samples > np.repeat(bottom + tolerance, lengths))
    is_missing = np.isnan(samples)

    lost_share = count_per_second(~is_between) / lengths  # at a limit, or missing
    present_share = count_per_second(~is_missing) / lengths
    neighbourhood_share = np.convolve(np.pad(lost_share, 1, "edge"), np.ones(3) / 3, "valid")
    # A plain gap has exact ends of its own, so missing samples only count as clipped where they are scattered.
    is_clipped_without_gaps = lost_share + present_share > 1 + rule.min_share
    has_scattered_gaps = count_per_second(np.diff(is_missing, prepend=is_missing[0])) >= rule.min_gap_edges
    is_mostly_lost = (lost_share > rule.min_share) & (neighbourhood_share > rule.min_neighbourhood_share)
    return np.asarray(is_mostly_lost & (is_clipped_without_gaps | has_scattered_gaps))


def find_faults(samples: np.ndarray, first_sample: int, rate_hz: float, rules: Rules) -> np.ndarray:
    """Return the mask of the faulty samples in a chunk that starts at `first_sample`. Missing ones must be NaN."""
    is_faulty = np.zeros(len(samples), bool)
    if rules.missing_signal.enabled:
        for start, stop in _long_runs(np.isnan(samples), rules.missing_signal.min_s * rate_hz):
            is_faulty[start:stop] = True
    if rules.flat_signal.enabled:
        for start, stop in _long_runs(samples[1:] == samples[:-1], rules.flat_signal.min_s * rate_hz):
            is_faulty[start : stop + 1] = True
    if rules.clipped_signal.enabled:
        # Seconds count from the start of the lead, so that the result does not depend on where a chunk starts.
        seconds = np.arange(first_sample // rate_hz, (first_sample + len(samples)) / rate_hz)
        starts = np.ceil(seconds * rate_hz).astype(np.int64) - first_sample
        starts = np.union1d(starts[(starts > 0) & (starts < len(samples))], [0])
        is_clipped = _clipped_seconds(np.where(is_faulty, np.nan, samples), starts, rules.clipped_signal)
        is_faulty |= np.repeat(is_clipped, np.diff(starts, append=len(samples)))
    return is_faulty


def bridge_faults(samples: np.ndarray, is_faulty: np.ndarray, rate_hz: float) -> np.ndarray:
    """Remove the faulty samples, so that their steps do not ring through the filters.

    A long fault holds the value at each of its ends. A short one is left as NaN, for `preprocess` to interpolate.
    """
    samples = np.where(is_faulty, np.nan, samples) if is_faulty.any() else fill_gaps(samples)
    for start, stop in _long_runs(np.isnan(samples), _LONGEST_RAMP_S * rate_hz):
        if start == 0:
            middle = start
        elif stop == len(samples):
            middle = stop
        else:
            middle = (start + stop) // 2
        samples[start:middle] = samples[start - 1]
        samples[middle:stop] = samples[min(stop, len(samples) - 1)]
    return samples
