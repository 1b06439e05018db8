"""The signals that a view can be drawn from. Each is computed from one segment alone, and never sees a label.

A view can also read an array that `segment.<study>.describe` adds, such as the overlay of a beat and its neighbours.
Those arrays depend on the surrounding beats too, and cover only the study's first lead.
"""

import math
import warnings
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np

from ecglens.signals.denoising import bandpass
from ecglens.signals.gathering import gather
from ecglens.signals.resampling import resample

_MEDIAN_BEAT_S = (-0.3, 0.5)  # around the R peak: from before the P wave to the end of the T wave
_STACKED_BEAT_S = (-0.5, 1.5)  # long enough to show when the next beat comes
_STACK_ROWS = 16
_LOWEST_DETECTOR_RATE_HZ = 100  # A signal with a lower rate is upsampled for the detector.
_SHORTEST_FOR_DETECTOR_S = 2  # sleepecg sets its thresholds on the first two seconds


class Segments:
    """N × leads × L segments. They are filtered and searched for beats at most once, however many views need that."""

    def __init__(self, signals: np.ndarray, rate_hz: float) -> None:
        self.signals = np.asarray(signals, np.float32)
        self.rate_hz = rate_hz

    @cached_property
    def filtered(self) -> np.ndarray:
        """The segments with each lead band-passed, which removes baseline wander and mains hum."""
        return bandpass(self.signals.astype(np.float64), self.rate_hz).astype(np.float32)

    @cached_property
    def r_peaks(self) -> list[np.ndarray]:
        """The positions of the R peaks in each segment, in samples."""
        return [find_r_peaks(leads, self.rate_hz) for leads in self.filtered]


def find_r_peaks(leads: np.ndarray, rate_hz: float) -> np.ndarray:
    """Find the R peaks of one band-passed segment of leads × L samples, with sleepecg's Pan-Tompkins detector.

    Several leads are combined into their vector magnitude, so that one flat or small lead does not hide the beats.
    If no beat is found, as in asystole, the sample with the largest amplitude stands in for one.
    """
    from sleepecg import detect_heartbeats

    magnitude = np.linalg.norm(leads.astype(np.float64), axis=0)
    signal = leads[0].astype(np.float64) if len(leads) == 1 else magnitude
    peaks = np.empty(0, int)
    changes = np.flatnonzero(signal != signal[0])  # sleepecg skips a flat start
    if len(changes) and len(signal) - changes[0] >= _SHORTEST_FOR_DETECTOR_S * rate_hz:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            factor = math.ceil(_LOWEST_DETECTOR_RATE_HZ / rate_hz)
            peaks = detect_heartbeats(resample(signal, Fraction(factor)), factor * rate_hz) // factor
    if not len(peaks):
        return np.array([magnitude.argmax()])
    # The detector can mark either slope of a QRS complex. Moving to the largest amplitude nearby aligns the beats.
    reach = round(0.05 * rate_hz)
    return np.asarray(peaks - reach + gather(magnitude, peaks - reach, 2 * reach + 1).argmax(axis=1))


def _cut_beats(leads: np.ndarray, peaks: np.ndarray, span_s: tuple[float, float], rate_hz: float) -> np.ndarray:
    """Cut the time span `span_s` around each R peak, as leads × beats × samples."""
    first, stop = (round(seconds * rate_hz) for seconds in span_s)
    return gather(leads, peaks + first, stop - first)


def detected_median_beat(segments: Segments) -> np.ndarray:
    """Return the median of the beats that are detected in each segment, as N × leads × samples."""
    medians = []
    for leads, peaks in zip(segments.filtered, segments.r_peaks, strict=True):
        beats = _cut_beats(leads, peaks, _MEDIAN_BEAT_S, segments.rate_hz)
        median = np.median(beats, axis=1)
        medians.append(median - np.median(median, axis=1, keepdims=True))
    return np.stack(medians)


def detected_beat_stack(segments: Segments) -> np.ndarray:
    """Return 16 consecutive detected beats of each segment, aligned on their R peaks, as N × leads × 16 × samples.

    In a segment with fewer beats, each beat fills several rows.
    """
    stacks = []
    for leads, all_peaks in zip(segments.filtered, segments.r_peaks, strict=True):
        peaks = all_peaks[:_STACK_ROWS]
        peak_of_row = peaks[np.arange(_STACK_ROWS) * len(peaks) // _STACK_ROWS]
        stacks.append(_cut_beats(leads, peak_of_row, _STACKED_BEAT_S, segments.rate_hz))
    return np.stack(stacks)


def detected_intervals(segments: Segments) -> np.ndarray:
    """Return the tachogram of each segment, N × 1 × L: at each sample, the log of the current RR interval in seconds.

    The intervals before the first and after the last detected beat are unknown, and repeat their neighbours.
    """
    n_segments, _, length = segments.signals.shape
    tachograms = np.zeros((n_segments, 1, length), np.float32)
    for tachogram, all_peaks in zip(tachograms, segments.r_peaks, strict=True):
        peaks = np.unique(all_peaks)
        if len(peaks) > 1:
            interval_numbers = np.searchsorted(peaks, np.arange(length), side="right") - 1
            tachogram[0] = np.log(np.diff(peaks) / segments.rate_hz).take(interval_numbers, mode="clip")
    return tachograms


COMPUTED_SOURCES: dict[str, Callable[[Segments], np.ndarray]] = {
    "filtered": lambda segments: segments.filtered,
    "detected_median_beat": detected_median_beat,
    "detected_beat_stack": detected_beat_stack,
    "detected_intervals": detected_intervals,
}
DESCRIBED_SOURCES = ("overlay", "rhythm_overlay", "beat_stack")  # Each must be listed in `segment.<study>.describe`.
SOURCES = ("signals", *COMPUTED_SOURCES, *DESCRIBED_SOURCES)
ONE_IMAGE_SOURCES = ("detected_intervals", *DESCRIBED_SOURCES)  # These do not give one signal per lead.
STACK_SOURCES = ("detected_beat_stack", *DESCRIBED_SOURCES)  # These have several rows per lead.
