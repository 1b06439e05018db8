"""Tell a pause of the heart from a dropout of the signal."""

import numpy as np

from ecglens.holter.analysis.findings import PAUSE_S
from ecglens.holter.analysis.peak_selection import cut_around, within
from ecglens.holter.analysis.rules import PauseCheck, Rules
from ecglens.holter.detector.peaks import RATE_HZ
from ecglens.io.leads import Lead
from ecglens.signals.resampling import fill_gaps, rate_ratio

_PIECE = RATE_HZ // 4  # Noise is measured in pieces of a quarter of a second.


def _beat_extent(rule: PauseCheck) -> tuple[int, int]:
    """Return how many samples before and after its peak belong to a beat."""
    return round(rule.before_beat_s * RATE_HZ), round(rule.after_beat_s * RATE_HZ)


def _shows_still_heart(signal: np.ndarray, peaks: np.ndarray, index: int, rule: PauseCheck) -> bool:
    """Return whether the signal after beat `index` is neither steep enough to hide a beat, nor unnaturally quiet."""
    before, after = _beat_extent(rule)
    reference = peaks[max(0, index - rule.n_reference_beats) : index + rule.n_reference_beats + 2]
    pause = signal[int(peaks[index]) + after : int(peaks[index + 1]) - before]

    beat_slope = np.median(np.abs(np.diff(cut_around(signal, reference, before), axis=1)).max(axis=1))
    could_hide_beat = np.abs(np.diff(pause)).max() >= rule.max_slope_ratio * beat_slope

    # The second difference measures noise, and ignores slow waves.
    between_beats = cut_around(signal, reference + after // 2 + _PIECE // 2, _PIECE // 2)
    noise_by_beat = np.median(np.abs(np.diff(between_beats, 2, axis=1)), axis=1)
    curvature = np.abs(np.diff(pause, 2))
    noise_by_piece = np.median(curvature[: len(curvature) // _PIECE * _PIECE].reshape(-1, _PIECE), axis=1)
    usual_noise = np.percentile(noise_by_beat, rule.usual_noise_percentile)
    is_silent = np.percentile(noise_by_piece, rule.pause_noise_percentile) <= rule.min_noise_ratio * usual_noise
    return not (could_hide_beat or is_silent)


def _baseline_drifts(lead: Lead, peaks: np.ndarray, index: int, rules: Rules) -> bool:
    """Return whether the raw lead drifts after beat `index`, as an amplifier does that recovers from saturation."""
    before, after = _beat_extent(rules.pause_check)
    to_raw = float(1 / rate_ratio(lead.rate_hz, RATE_HZ))
    start = peaks[index] - rules.pause_drift.reference_s * RATE_HZ
    stop = peaks[index + 1] + rules.pause_drift.reference_s * RATE_HZ
    offset = max(0, int((start - before) * to_raw))
    raw = fill_gaps(lead.read(offset, min(lead.n_samples, int((stop + before) * to_raw))))
    complexes = cut_around(raw, within(peaks, start, stop) * to_raw - offset, round(before * to_raw))
    pause = raw[int((peaks[index] + after) * to_raw) - offset : int((peaks[index + 1] - before) * to_raw) - offset]
    return bool(np.ptp(pause) > rules.pause_drift.max_height_ratio * np.median(np.ptp(complexes, axis=1)))


def find_dropouts(
    lead: Lead, signal: np.ndarray, peaks: np.ndarray, is_unbroken: np.ndarray, rejected_peaks: np.ndarray, rules: Rules
) -> np.ndarray:
    """Return the spans of the long RR intervals that are faults of the signal, and not pauses.

    `signal` is the filtered lead at the detector's rate, and all positions count in its samples. `is_unbroken` marks
    the intervals that hold no unreadable stretch or alarm. `rejected_peaks` are those taken for artefacts.
    """
    rule = rules.pause_check
    is_long = np.diff(peaks) >= (PAUSE_S - rule.tolerance_s) * RATE_HZ
    holds_artefact = np.diff(np.searchsorted(rejected_peaks, peaks)) > 0

    def is_dropout(index: int) -> bool:
        if rule.enabled and (holds_artefact[index] or not _shows_still_heart(signal, peaks, index, rule)):
            return True
        return rules.pause_drift.enabled and _baseline_drifts(lead, peaks, index, rules)

    indices = np.array([index for index in np.flatnonzero(is_long & is_unbroken).tolist() if is_dropout(index)], int)
    before, _ = _beat_extent(rule)
    return np.column_stack([peaks[indices] + before, peaks[indices + 1] - before])
