"""Doubt a sampling rate by which the heart would be too slow or too fast, and its beats too wide or too narrow."""

import numpy as np

from ecglens.holter.analysis.chain import Models
from ecglens.holter.analysis.findings import VTVF, Analysis, holds_ecg
from ecglens.holter.analysis.preprocessing import prepare_lead
from ecglens.holter.detector.peaks import DENOISE, RATE_HZ, detect_beats
from ecglens.io.leads import Lead, array_lead
from ecglens.segments.descriptors.neighbourhood import correlation
from ecglens.signals.gathering import gather
from ecglens.signals.resampling import fill_gaps

_PROBE_S = 60
_FACTORS = (3, 1 / 3, 8)  # by which a lead that shows no ECG is played faster, to look for beats again
_SLOW, _FAST = 45, 130  # beats a minute, beyond which the width of the QRS complex must agree
_SLOWEST, _FASTEST = 28, 260
_WIDE_MS, _NARROW_MS = 100, 17  # as `qrs_width_s` counts, by which a normal complex has about 30 ms


def qrs_width_s(samples: np.ndarray, peaks: np.ndarray, rate_hz: float) -> float:
    """The time that holds the middle 90% of the median beat's squared slope. NaN if the beats are not alike."""
    reach = max(4, round(0.25 * np.median(np.diff(peaks))))
    beats = gather(samples, peaks - reach, 2 * reach + 1)
    beats = beats - np.linspace(beats[:, 0], beats[:, -1], beats.shape[1]).T
    template = np.median(beats, axis=0)
    if np.median(correlation(beats, template)) < 0.85:
        return np.nan
    step = max(1, reach // 40)
    slopes = (template[step:] - template[:-step]) ** 2
    slopes = np.maximum(slopes - 0.02 * slopes.max(), 0)
    return float(np.ptp(np.interp([0.05, 0.95], np.cumsum(slopes) / slopes.sum(), np.arange(len(slopes)))) / rate_hz)


def _doubt(samples: np.ndarray, peaks: np.ndarray, rate_hz: float) -> str:
    if len(peaks) < 6:
        return ""
    bpm, width_ms = 60 * rate_hz / np.median(np.diff(peaks)), 1000 * qrs_width_s(samples, peaks, rate_hz)
    if (bpm < _SLOW and width_ms > _WIDE_MS) or (bpm < _SLOWEST and width_ms > 0):
        shape, way = "wide", "higher"
    elif (bpm > _FAST and width_ms < _NARROW_MS) or (bpm > _FASTEST and width_ms < _WIDE_MS / 2):
        shape, way = "narrow", "lower"
    else:
        return ""
    return (
        f"At {rate_hz:g} Hz the heart beats {bpm:.0f} times a minute, and its beats are unusually {shape}. "
        f"Check the sampling rate: if it is {way}, every time and label here is wrong. --rate gives another."
    )


def rate_notes(lead: Lead, analysis: Analysis, models: Models) -> list[str]:
    """By a minute from the middle of the beats, or of the lead."""
    peaks = analysis.beats["sample"].to_numpy()
    length = round(_PROBE_S * lead.rate_hz)
    start = max(0, int(np.median(peaks) if len(peaks) else lead.n_samples // 2) - length // 2)
    samples = lead.read(start, min(lead.n_samples, start + length))
    samples = fill_gaps(np.where(np.abs(samples) < 1e15, samples, np.nan))
    if note := _doubt(samples, peaks[(peaks >= start) & (peaks < start + len(samples))] - start, lead.rate_hz):
        return [note]
    lost = analysis.episodes["end_s"] - analysis.episodes["start_s"]
    if (
        holds_ecg(analysis)
        and len(peaks) > 0.5 * lead.duration_s
        and VTVF not in set(analysis.episodes["label"][lost > 8])
    ):
        return []
    for factor in _FACTORS:
        if len(samples) < 4 * factor * lead.rate_hz:
            continue
        prepared = prepare_lead(array_lead(lead.name, samples, factor * lead.rate_hz), RATE_HZ, DENOISE)
        found, sureness = detect_beats(models.detector.network, prepared.signal, models.detector.threshold)
        is_heart = len(found) > 5 and np.median(sureness) > 0.75 and 0.4 < np.median(np.diff(found)) / RATE_HZ < 1.6
        if is_heart and (note := _doubt(samples, np.round(found / prepared.ratio).astype(np.int64), lead.rate_hz)):
            return [note]
    return []
