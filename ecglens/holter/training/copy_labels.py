"""Label the windows, or the detected peaks, of a training copy.

A table of peaks has a column `removed`. It is true where `analyze` would have discarded the peak, which leaves a gap.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import ndimage

from ecglens.core.labels import NO_CLASS
from ecglens.holter.detector.ec57 import MATCH_S, match_beats
from ecglens.holter.detector.peaks import RATE_HZ
from ecglens.holter.training.params import MixParams
from ecglens.holter.training.weak_labels import FALSE_DETECTION, UNCERTAIN, guess_symbols
from ecglens.io.wfdb.annotations import FIBRILLATION
from ecglens.segments.augment.noise import Rng
from ecglens.segments.augment.variants import LeadVariant
from ecglens.segments.extraction import label_noisy_windows
from ecglens.segments.labels import label_beats
from ecglens.segments.params import ARTEFACT, NOISE, SegmentParams
from ecglens.segments.planning import window_rows
from ecglens.signals.gathering import gather

_REJECTION_PROBABILITY = 0.8  # about how many false detections the beat model removes before other models see them
_MAX_ANNOTATED_RR_S = 4  # A longer interval between annotations is taken for a stretch that the annotators skipped.
_MIN_UNREADABLE_S = 5  # `analyze` still looks for beats in a shorter burst of noise.
_ECTOPY_LABELS = {"PAC", "PVC"}  # PTB-XL's statements for premature beats

# When a non-ECG window counts as resembling VT/VF:
_VTVF_BAND_HZ = 1.2, 10
_MIN_POWER_SHARE_IN_BAND = 0.6
_MIN_RANGE_IN_QRS_HEIGHTS = 0.2
_TONE_BINS, _TONE_POWER_SHARE = 5, 0.97  # With this much power in so few frequency bins, it is a pure tone instead.


def mark_false_detections(rows: pd.DataFrame, is_false: np.ndarray, mix: MixParams, rng: Rng) -> pd.DataFrame:
    """Label false detections as artefacts if the study learns those, and otherwise remove most, as `analyze` does."""
    if mix.artefacts:
        return rows.assign(label=np.where(is_false, ARTEFACT, rows["label"]), removed=False)
    removed = is_false & (rng.random(len(rows)) < _REJECTION_PROBABILITY)
    return rows.assign(label=np.where(is_false, NO_CLASS, rows["label"]), removed=removed)


def label_annotated_peaks(
    variant: LeadVariant, peaks: np.ndarray, segment: SegmentParams, mix: MixParams, rng: Rng
) -> pd.DataFrame:
    """Give each detected peak the label of the annotated beat that it matches."""
    assert variant.unreadable is not None and variant.ecg_absent is not None
    reference = label_beats(variant.record, segment)
    reference_peaks = reference["sample"].to_numpy() * variant.ratio
    matches = match_beats(peaks, reference_peaks, MATCH_S * RATE_HZ)
    labels = np.append(reference["label"].to_numpy(str), NO_CLASS)[matches]
    rhythms = variant.record.annotations.rhythm_at(peaks / variant.ratio)
    rows = pd.DataFrame({"position": peaks, "label": labels, "rhythm": rhythms})

    # An unmatched peak may well be a beat where the annotators skipped a stretch, and fibrillation has no beats.
    edges = np.concatenate([[-np.inf], reference_peaks, [np.inf]])
    is_annotated = np.diff(edges)[np.searchsorted(edges, peaks) - 1] < _MAX_ANNOTATED_RR_S * RATE_HZ
    is_false = (matches < 0) & is_annotated & ~np.isin(rhythms, FIBRILLATION)
    is_disconnected = variant.ecg_absent & ~variant.unreadable
    rows = mark_false_detections(rows, is_false | is_disconnected.take(peaks, mode="clip"), mix, rng)

    width = _MIN_UNREADABLE_S * RATE_HZ
    long_unreadable = ndimage.maximum_filter1d(ndimage.minimum_filter1d(variant.unreadable, width), width)
    return rows.assign(removed=rows["removed"] | long_unreadable.take(peaks, mode="clip"))


def label_unannotated_peaks(
    variant: LeadVariant, peaks: np.ndarray, segment: SegmentParams, mix: MixParams, rng: Rng
) -> pd.DataFrame:
    """Label each detected peak of a record without annotations, from the record's rhythm and a guessed beat type."""
    record = variant.record
    rhythm = record.annotations.rhythms[0]
    has_ectopy = bool(_ECTOPY_LABELS.intersection(record.entry.labels))
    symbols = guess_symbols(variant.signal, peaks, rhythm, has_ectopy=has_ectopy)
    # The class rules are applied to the guesses as if they were annotations. "Q" holds the place of the other peaks.
    is_guessed = ~np.isin(symbols, [FALSE_DETECTION, UNCERTAIN])
    guesses = replace(record.annotations, samples=np.zeros_like(peaks), symbols=np.where(is_guessed, symbols, "Q"))
    labels = label_beats(replace(record, annotations=guesses), segment)["label"].to_numpy(str)
    labels = np.where(symbols == UNCERTAIN, NO_CLASS, labels)
    rows = pd.DataFrame({"position": peaks, "label": labels, "rhythm": rhythm})
    return mark_false_detections(rows, symbols == FALSE_DETECTION, mix, rng)


def _resembles_vtvf(variant: LeadVariant, starts: np.ndarray, length: int) -> np.ndarray:
    """Return a mask of the windows in which a non-ECG signal replaces the ECG and oscillates as VT/VF does.

    A real lead does not turn into a pulse wave between two beats, but it does turn into VT. Learning such windows as
    noise would teach the model to miss the onset of VT.
    """
    assert variant.ecg_absent is not None
    windows = gather(variant.signal, starts, length)
    power = np.abs(np.fft.rfft(windows * np.hanning(length))) ** 2
    power_shares = power / (power.sum(axis=1, keepdims=True) + 1e-30)
    frequencies_hz = np.fft.rfftfreq(length, 1 / RATE_HZ)
    in_band = (frequencies_hz > _VTVF_BAND_HZ[0]) & (frequencies_hz < _VTVF_BAND_HZ[1])
    oscillates = power_shares[:, in_band].sum(axis=1) > _MIN_POWER_SHARE_IN_BAND
    is_tone = ndimage.uniform_filter1d(power_shares, _TONE_BINS, axis=1).max(axis=1) * _TONE_BINS > _TONE_POWER_SHARE
    is_large = np.ptp(windows, axis=1) > _MIN_RANGE_IN_QRS_HEIGHTS
    is_replaced = gather(variant.ecg_absent, starts, length).any(axis=1)
    return np.asarray(is_replaced & oscillates & is_large & ~is_tone)


def label_copy_windows(variant: LeadVariant, segment: SegmentParams, mix: MixParams) -> pd.DataFrame:
    """Label the windows of a noisy copy, or those of a lead of a labelled record."""
    if variant.unreadable is None:
        rows = window_rows(variant.record, variant.ratio, segment)
        return rows.assign(label=np.where(rows["rhythm"] == "UNREADABLE", NOISE, rows["label"]))
    rows = label_noisy_windows(variant, segment)
    is_skipped = _resembles_vtvf(variant, rows["position"].to_numpy(), segment.length)
    if not mix.learn_noise_marked:
        is_skipped = is_skipped | rows["noisy"].to_numpy()
    return rows.assign(label=np.where(is_skipped, NO_CLASS, rows["label"]))
