"""Rearrange a patient's own beats into synthetic rhythms, for training only.

Few training patients have atrial fibrillation, frequent atrial ectopy or a sustained tachycardia, so a network
learns to recognise those patients by their QRS shape. Once every shape comes with every rhythm, it has to learn the
rhythm instead.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecglens.datasets.database import AnnotatedRecord
from ecglens.io.wfdb.annotations import Annotations, interpret
from ecglens.segments.augment.noise import Rng, coloured_noise, log_uniform
from ecglens.segments.augment.rhythms import Beat, atrial_fibrillation, sinus_with_ectopy
from ecglens.signals.denoising import bandpass
from ecglens.signals.resampling import fill_gaps

_P_ONSET_S, _QRS_ONSET_S = 0.3, 0.08  # before the R peak
_T_END_S = 0.5  # after the R peak
_MIN_DONOR_RR_S = 0.52  # With less time before the next beat, a beat's T wave is not whole.
_MAX_STEADY_RR_CHANGE = 0.07
_MIN_STEADY_BEATS, _MIN_STEADY_SHARE = 30, 0.35
_AF_PROBABILITY = 0.3  # of each episode
_MAX_VT_RR_S = 0.6


class _NewBeat(NamedTuple):
    sample: int
    symbol: str
    rhythm_note: str


def _ramp(times_s: np.ndarray, middle_s: float, width_s: float) -> np.ndarray:
    return np.asarray(np.clip((times_s - middle_s) / width_s + 0.5, 0, 1))


class _Donors:
    """The beats of a record that can be copied: `steady` sinus beats and `ventricular` beats, as beat indices."""

    def __init__(self, record: AnnotatedRecord) -> None:
        self.rate_hz = rate_hz = record.rate_hz
        self.peaks, self.symbols = record.annotations.beats()
        intervals_s = np.diff(self.peaks) / rate_hz
        rr_before_s = np.append(0, intervals_s)[: len(self.peaks)]
        self.rr_after_s = np.append(intervals_s, 0)[: len(self.peaks)]
        is_inside = (self.peaks > rate_hz) & (self.peaks < record.signals.shape[1] - rate_hz)
        is_whole = is_inside & (self.rr_after_s > _MIN_DONOR_RR_S)
        is_regular = np.abs(rr_before_s - self.rr_after_s) < _MAX_STEADY_RR_CHANGE * self.rr_after_s
        self.steady = np.flatnonzero(is_whole & is_regular & np.isin(self.symbols, ["N", "L", "R"]))
        self.ventricular = np.flatnonzero(is_whole & (self.symbols == "V"))

        self.offsets = np.arange(-round(_P_ONSET_S * rate_hz), round(_T_END_S * rate_hz))  # from the R peak
        self._times_s = times_s = self.offsets / rate_hz
        self._p_window = _ramp(times_s, 0.03 - _P_ONSET_S, 0.06) * (1 - _ramp(times_s, -_QRS_ONSET_S, 0.03))
        self._is_isoelectric = np.abs(times_s + _QRS_ONSET_S) < 0.015

    def paste(self, source: np.ndarray, donor: int, target: np.ndarray, sample: int, beat: Beat) -> None:
        """Add the beat `donor` of `source` to `target` at `sample`, with the P wave that `beat` asks for."""
        wave = source[:, self.peaks[donor] + self.offsets]
        if beat.symbol == "V":
            baseline, fade_in = np.median(wave, axis=1), _ramp(self._times_s, -0.12, 0.06)
        else:
            baseline, fade_in = wave[:, self._is_isoelectric].mean(axis=1), _ramp(self._times_s, -_QRS_ONSET_S, 0.03)
        wave = wave - baseline[:, None]
        # Fade out before the P wave of the beat that followed the donor.
        fade_out = 1 - _ramp(self._times_s, min(_T_END_S - 0.05, self.rr_after_s[donor] - 0.25), 0.1)
        target[:, sample + self.offsets] += wave * fade_in * fade_out
        target[:, sample + self.offsets + round(beat.p_delay_s * self.rate_hz)] += beat.p_gain * wave * self._p_window


def _annotate(beats: list[_NewBeat], rate_hz: float) -> Annotations:
    """Convert the new beats to annotations. Three or more ventricular beats in a row at over 100 bpm are VT."""
    samples, symbols, notes = (np.array(column) for column in zip(*beats, strict=True))
    is_fast_v = (symbols == "V") & (np.diff(samples, prepend=0) < _MAX_VT_RR_S * rate_hz)
    notes = np.where(ndimage.binary_opening(is_fast_v, np.ones(3)), "(VT", notes)
    return replace(interpret(samples, ["+"] * len(samples), notes), symbols=symbols)


def _add_background(leads: np.ndarray, heights: np.ndarray, is_af: bool, rate_hz: float, rng: Rng) -> None:
    """Add fibrillatory waves to an episode of AF, and faint broadband noise to any other."""
    low_hz, high_hz, level = (4, 8, 0.025) if is_af else (0.5, 30, 0.008)
    for lead, height in zip(leads, heights, strict=True):
        lead += rng.uniform(0.1, 1) * level * height * coloured_noise(len(lead), rate_hz, rng, low_hz, high_hz)


def retime(record: AnnotatedRecord, rng: Rng) -> AnnotatedRecord:
    """Return a record of the same length, made of its own beats in episodes of synthetic rhythms.

    A record with too little steady sinus rhythm to take beats from is returned unchanged.
    """
    donors = _Donors(record)
    if len(donors.steady) < max(_MIN_STEADY_BEATS, _MIN_STEADY_SHARE * len(donors.peaks)):
        return record
    rate_hz, n_samples = record.rate_hz, record.signals.shape[1]
    source = np.array([bandpass(fill_gaps(lead).astype(np.float64), rate_hz) for lead in record.signals])
    middle_peak = donors.peaks[donors.steady[len(donors.steady) // 2]]
    heights = np.ptp(source[:, middle_peak + donors.offsets], axis=1)
    own_rr_s = float(np.median(donors.rr_after_s[donors.steady]))

    signals = np.zeros((len(source), n_samples + round(rate_hz)))
    new_beats: list[_NewBeat] = []
    sample, end, episode_rr_s = round(rate_hz), n_samples - rate_hz, own_rr_s
    while sample < end:
        is_af = rng.random() < _AF_PROBABILITY
        rhythm, note = (atrial_fibrillation, "(AFIB") if is_af else (sinus_with_ectopy, "(synthetic")
        # The heart rate moves gradually from that of the last episode to a new one.
        last_rr_s, episode_rr_s = episode_rr_s, float(np.clip(own_rr_s * log_uniform(rng, 0.5, 1.6), 0.37, 1.8))
        n_beats, n_transition_beats = rng.integers(150, 700), rng.uniform(15, 120)
        base_rr_s = np.interp(np.arange(n_beats), [0, n_transition_beats], [last_rr_s, episode_rr_s])
        v_probability = log_uniform(rng, 0.003, 0.4)
        if not len(donors.ventricular):
            v_probability = 0
        new_shape_probability = rng.choice([0, 0.03, 0.5])  # within a run of V beats: monomorphic to polymorphic

        episode_start = sample
        for beat in rhythm(base_rr_s, v_probability, rng):
            sample += round(beat.rr_s * rate_hz)
            if sample >= end:
                break
            if beat.symbol != "V":
                donor = donors.steady[len(new_beats) % len(donors.steady)]
            elif not new_beats or new_beats[-1].symbol != "V" or rng.random() < new_shape_probability:
                donor = rng.choice(donors.ventricular)
            donors.paste(source, donor, signals, sample, beat)
            new_beats.append(_NewBeat(sample, donors.symbols[donor] if beat.symbol == "N" else beat.symbol, note))
        _add_background(signals[:, episode_start:sample], heights, is_af, rate_hz, rng)
    return replace(record, signals=signals[:, :n_samples], annotations=_annotate(new_beats, rate_hz))
