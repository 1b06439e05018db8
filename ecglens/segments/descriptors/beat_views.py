"""The signals behind the views that show a beat among its neighbours: two overlays and a stack of beats.

They need only the positions of the beats. Amplitudes are in units of the usual QRS height around the beat, so the
recorder's gain drops out while an unusually tall or small beat stays visible.
"""

import numpy as np
from scipy import ndimage

from ecglens.segments.descriptors.neighbourhood import TINY, log_intervals, running
from ecglens.signals.gathering import gather

_MEDIAN_REACH = 30  # beats on each side, so that the median beat is that of 61 beats
_QRS_HALF_WIDTH_S = 0.08
_LARGEST_AMPLITUDE = 20  # in usual QRS heights. It keeps an artefact in a nearly flat lead within float16.
_RHYTHM_SPAN = 1.5  # local RR intervals on each side, so that both neighbours show, whether early or late
_RHYTHM_POINTS = 256
_STACK_ROWS = 16
_STACK_SPAN_S = (-0.5, 1.5)
_STACK_RATE_HZ = 64


def _in_qrs_heights(rows: np.ndarray, signal: np.ndarray, peaks: np.ndarray, rate_hz: float) -> np.ndarray:
    """Remove the baseline of each beat's row, and divide it by the median QRS height of the beats around it."""
    half = round(_QRS_HALF_WIDTH_S * rate_hz)
    usual_height = running(np.ptp(gather(signal, peaks - half, 2 * half + 1), axis=1), _MEDIAN_REACH)
    centred = (rows - np.median(rows, axis=1, keepdims=True)).astype(np.float64)
    scaled = np.clip(centred / (usual_height[:, None] + TINY), -_LARGEST_AMPLITUDE, _LARGEST_AMPLITUDE)
    return np.asarray(scaled, np.float32)


def _with_running_median(beats: np.ndarray) -> np.ndarray:
    """Return N × 1 × 3 × L: each beat, the median of the beats around it, and the difference between the two."""
    median = np.column_stack([running(column, _MEDIAN_REACH) for column in np.ascontiguousarray(beats.T)])
    return np.stack([beats, median, beats - median], axis=1)[:, None]


def beat_overlay(signal: np.ndarray, peaks: np.ndarray, length: int, n_before: int, rate_hz: float) -> np.ndarray:
    """Return each beat with its median beat and their difference, over a fixed stretch of time."""
    return _with_running_median(_in_qrs_heights(gather(signal, peaks - n_before, length), signal, peaks, rate_hz))


def rhythm_overlay(signal: np.ndarray, peaks: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return the same three signals as `beat_overlay`, with time measured in local median RR intervals.

    In a regular rhythm the neighbours then always stand at the same place, so an early or late one is easy to see.
    """
    log_interval_before, _ = log_intervals(peaks, rate_hz)
    usual_interval = rate_hz * np.exp(running(log_interval_before, _MEDIAN_REACH))
    places = peaks[:, None] + usual_interval[:, None] * np.linspace(-_RHYTHM_SPAN, _RHYTHM_SPAN, _RHYTHM_POINTS)
    rows = np.interp(places, np.arange(len(signal)), signal)
    return _with_running_median(_in_qrs_heights(rows, signal, peaks, rate_hz))


def beat_stack(signal: np.ndarray, peaks: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return N × 1 × 16 × L: the 8 beats before each beat, the beat itself, and the 7 after it, aligned on R.

    At the ends of a recording, the first or the last beat is repeated.
    """
    step = max(1, round(rate_hz / _STACK_RATE_HZ))
    first, stop = (round(seconds * rate_hz) for seconds in _STACK_SPAN_S)
    rows = gather(ndimage.uniform_filter1d(signal, step), peaks + first, stop - first)[:, ::step]
    beat_numbers = np.arange(len(peaks))[:, None] + np.arange(_STACK_ROWS) - _STACK_ROWS // 2
    return _in_qrs_heights(rows, signal, peaks, rate_hz).take(beat_numbers, axis=0, mode="clip")[:, None]
