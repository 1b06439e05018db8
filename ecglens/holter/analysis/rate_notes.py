"""Warn of a sampling rate at which the heart is too slow and its beats too wide, or too fast and too narrow."""

import numpy as np

from ecglens.holter.analysis.chain import Models
from ecglens.holter.analysis.findings import VTVF, Analysis, holds_ecg
from ecglens.holter.analysis.model_outputs import ModelOutputs
from ecglens.holter.analysis.peak_selection import cut_around, within
from ecglens.holter.analysis.rules import RateNote
from ecglens.holter.analysis.signal_faults import with_nan_for_missing
from ecglens.holter.detector.peaks import RATE_HZ
from ecglens.io.leads import Lead, array_lead
from ecglens.segments.descriptors.neighbourhood import correlation
from ecglens.signals.resampling import fill_gaps

_SPEED_FACTORS = (3, 1 / 3, 8)  # The detector copes with about a factor of two, so these cover the usual mistakes.


def qrs_width_s(samples: np.ndarray, peaks: np.ndarray, rate_hz: float, min_correlation: float) -> float:
    """Return the time that holds the middle 90% of the median beat's squared slope, or NaN if the beats differ."""
    half_width = max(4, round(np.median(np.diff(peaks)) / 4))
    beats = cut_around(samples, peaks, half_width)
    beats = beats - np.linspace(beats[:, 0], beats[:, -1], beats.shape[1]).T
    template = np.median(beats, axis=0)
    if np.median(correlation(beats, template)) < min_correlation:
        return np.nan
    # Slopes are taken over several samples at a high rate, and the smallest are dropped, so that noise adds no width.
    step = max(1, half_width // 40)
    slopes = (template[step:] - template[:-step]) ** 2
    slopes = np.maximum(slopes - 0.02 * slopes.max(), 0)
    start, stop = np.interp([0.05, 0.95], np.cumsum(slopes) / slopes.sum(), np.arange(len(slopes)))
    return float((stop - start) / rate_hz)


def _implausibility(samples: np.ndarray, peaks: np.ndarray, rate_hz: float, rule: RateNote) -> str:
    """Return the text of a note if the heart rate and the QRS width both point to a wrong rate, or else ''."""
    if len(peaks) < rule.min_beats:
        return ""
    bpm = 60 * rate_hz / np.median(np.diff(peaks))
    width_ms = 1000 * qrs_width_s(samples, peaks, rate_hz, rule.min_template_correlation)
    if (bpm < rule.slow_bpm and width_ms > rule.wide_ms) or (bpm < rule.slowest_bpm and width_ms > 0):
        shape, direction = "wide", "higher"
    elif (bpm > rule.fast_bpm and width_ms < rule.narrow_ms) or (
        bpm > rule.fastest_bpm and width_ms < rule.wide_ms / 2
    ):
        shape, direction = "narrow", "lower"
    else:
        return ""
    return (
        f"At {rate_hz:g} Hz the heart beats {bpm:.0f} times a minute, and its beats are unusually {shape}. "
        f"Check the sampling rate: if it is {direction}, every time and label here is wrong. Set it with --rate."
    )


def _looks_ordinary(lead: Lead, analysis: Analysis, rule: RateNote) -> bool:
    beats, episodes = analysis
    has_enough_beats = holds_ecg(analysis) and len(beats) > rule.retry_below_bpm / 60 * lead.duration_s
    is_long_alarm = (episodes["label"] == VTVF) & (episodes["end_s"] - episodes["start_s"] > rule.retry_vtvf_s)
    return has_enough_beats and not is_long_alarm.any()


def _peaks_at_rate(samples: np.ndarray, rate_hz: float, models: Models) -> np.ndarray:
    """Return the indices of the beats if the samples hold an ordinary heartbeat at this rate, and none otherwise."""
    rule, none = models.rules.rate_note, np.empty(0, np.int64)
    if len(samples) < rule.retry_min_s * rate_hz:
        return none
    outputs = ModelOutputs(array_lead("excerpt", samples, rate_hz))
    peaks, confidence = outputs.peaks(models.detector, models.rules)
    if len(peaks) < rule.min_beats or np.median(confidence) <= rule.retry_probability:
        return none
    if not rule.retry_min_interval_s < np.median(np.diff(peaks)) / RATE_HZ < rule.retry_max_interval_s:
        return none
    return np.asarray(np.round(peaks / outputs.filtered(models.rules).ratio), np.int64)


def rate_notes(lead: Lead, analysis: Analysis, models: Models) -> list[str]:
    """Return a note if an excerpt from the middle of the beats suggests that the sampling rate is wrong."""
    rule = models.rules.rate_note
    if not rule.enabled:
        return []
    peaks = analysis.beats["sample"].to_numpy()
    length = round(rule.excerpt_s * lead.rate_hz)
    middle = int(np.median(peaks)) if len(peaks) else lead.n_samples // 2
    start = max(0, middle - length // 2)
    samples = fill_gaps(with_nan_for_missing(lead.read(start, min(lead.n_samples, start + length))))
    if note := _implausibility(samples, within(peaks, start, start + len(samples)) - start, lead.rate_hz, rule):
        return [note]
    if _looks_ordinary(lead, analysis, rule):
        return []
    # At a very wrong rate the detector finds no beats at all, so look for them at other speeds.
    for factor in _SPEED_FACTORS:
        if note := _implausibility(samples, _peaks_at_rate(samples, factor * lead.rate_hz, models), lead.rate_hz, rule):
            return [note]
    return []
