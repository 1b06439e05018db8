"""Set a patient's own beats to new, synthetic rhythms, for training only.

Few training patients have atrial fibrillation, frequent atrial ectopy or a sustained tachycardia, so a network
learns to know those patients by their QRS shape. Once every shape comes with every rhythm, it has to learn the rhythm.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ecglens.datasets.database import AnnotatedRecord
from ecglens.io.wfdb.annotations import Annotations, interpret
from ecglens.segments.augment.noise import Rng, coloured_noise, log_uniform
from ecglens.signals.denoising import bandpass
from ecglens.signals.resampling import fill_gaps

_P_S, _QRS_S, _T_S = 0.3, 0.08, 0.5  # a beat's parts start this long before its R peak, and end this long after

# A new beat: its symbol, the interval before it in s, and the gain and the delay in s of its P wave.
Beat = tuple[str, float, float, float]


def _fibrillation(usual_s: np.ndarray, v_chance: float, rng: Rng) -> Iterator[Beat]:
    speed, spread = rng.uniform(0.5, 1.2), rng.uniform(0.15, 0.45)
    for mean_s in speed * usual_s - 0.2:
        interval = 0.22 + max(mean_s, 0.15) * np.exp(spread * rng.standard_normal())
        yield ("V", 0.8 * interval, 0, 0) if rng.random() < v_chance else ("N", interval, 0, 0)


def _sinus(usual_s: np.ndarray, v_chance: float, rng: Rng) -> Iterator[Beat]:
    """Sinus rhythm that sways with the breath, with atrial and ventricular ectopy: single, in turns or in runs."""
    n_beats = len(usual_s)
    cycles = np.arange(n_beats) / rng.uniform(3, 8)
    drift = rng.uniform(0, 0.07) * coloured_noise(n_beats, 1, rng, 0.002, 0.04)
    intervals = usual_s * np.exp(drift + log_uniform(rng, 0.005, 0.1) * np.sin(2 * np.pi * cycles))
    starts = {"A": log_uniform(rng, 0.005, 2) * (rng.random() < 0.75), "V": v_chance}
    goes_on = {"A": rng.uniform(0, 0.85) * (rng.random() < 0.5), "V": rng.uniform(0, 0.7) * (rng.random() < 0.3)}
    coupling = {"A": rng.uniform(0.48, 0.91), "V": rng.uniform(0.5, 0.9)}
    p_gain, p_delay_s = rng.uniform(-1, 1.2), rng.uniform(-0.03, 0.05)
    pause, jitter = rng.uniform(1, 1.3), rng.uniform(0.01, 0.08)
    if rng.random() < 0.15:  # paroxysms of supraventricular tachycardia
        starts["A"], goes_on["A"] = log_uniform(rng, 0.004, 0.03), 1 - log_uniform(rng, 0.01, 0.15)
        coupling["A"], jitter = rng.uniform(0.4, 0.72), rng.uniform(0.005, 0.04)
    elif v_chance and rng.random() < 0.25:  # and of ventricular tachycardia
        starts["V"], goes_on["V"] = log_uniform(rng, 0.004, 0.03), 1 - log_uniform(rng, 0.008, 0.1)
        coupling["V"], jitter = min(rng.uniform(0.27, 0.52) / np.median(usual_s), 0.85), rng.uniform(0.005, 0.04)
    last = "N"
    for interval in intervals:
        if last == "N":
            kind = next((kind for kind, chance in starts.items() if rng.random() < chance), "N")
        else:
            kind = last if rng.random() < goes_on[last] else "N"
        if kind == "N":
            yield "N", interval * {"N": 1, "A": pause, "V": 2 - coupling["V"]}[last], 1, 0
        else:
            early = min(coupling[kind] * np.exp(jitter * rng.standard_normal()), 0.9)
            yield kind, max(interval * early, 0.27), p_gain * (kind == "A"), p_delay_s
        last = kind


def _rise(times_s: np.ndarray, middle_s: float, width_s: float) -> np.ndarray:
    return np.asarray(np.clip((times_s - middle_s) / width_s + 0.5, 0, 1))


def _annotate(marks: list[tuple[int, str, str]], rate_hz: float) -> Annotations:
    """Three or more ventricular beats in a row, at over 100 a minute, are VT."""
    samples, symbols, notes = (np.array(part) for part in zip(*marks, strict=True))
    fast = (symbols == "V") & (np.diff(samples, prepend=0) < 0.6 * rate_hz)
    notes = np.where(ndimage.binary_opening(fast, np.ones(3)), "(VT", notes)
    return replace(interpret(samples, ["+"] * len(samples), notes), symbols=symbols)


def retime(record: AnnotatedRecord, rng: Rng) -> AnnotatedRecord:
    """The record in new rhythms, or as it is if it has too little steady sinus rhythm to take beats from."""
    rate, n_samples = record.rate_hz, record.signals.shape[1]
    peaks, symbols = record.annotations.beats()
    gaps = np.diff(peaks) / rate
    before, after = np.append(0, gaps)[: len(peaks)], np.append(gaps, 0)[: len(peaks)]
    whole = (peaks > rate) & (peaks < n_samples - rate) & (after > 0.52)
    steady = np.flatnonzero(whole & np.isin(symbols, ["N", "L", "R"]) & (np.abs(before - after) < 0.07 * after))
    ventricular = np.flatnonzero(whole & (symbols == "V"))
    if len(steady) < max(30, 0.35 * len(peaks)):
        return record
    source = np.array([bandpass(fill_gaps(lead).astype(np.float64), rate) for lead in record.signals])
    offsets = np.arange(-round(_P_S * rate), round(_T_S * rate))
    times = offsets / rate
    p_part = _rise(times, 0.03 - _P_S, 0.06) * (1 - _rise(times, -_QRS_S, 0.03))
    level_at = np.abs(times + _QRS_S) < 0.015
    signals = np.zeros((len(source), n_samples + round(rate)))
    marks: list[tuple[int, str, str]] = []
    at, usual_s = round(rate), float(np.median(after[steady]))
    height = np.ptp(source[:, peaks[steady[len(steady) // 2]] + offsets], axis=1, keepdims=True)
    while at < n_samples - rate:
        rhythm = _fibrillation if rng.random() < 0.3 else _sinus
        last_s, usual_s = usual_s, float(np.clip(np.median(after[steady]) * log_uniform(rng, 0.5, 1.6), 0.37, 1.8))
        eased_s = np.interp(np.arange(rng.integers(150, 700)), [0, rng.uniform(15, 120)], [last_s, usual_s])
        v_chance = log_uniform(rng, 0.003, 0.4) * (len(ventricular) > 0)
        begin, changes_shape = at, rng.choice([0, 0.03, 0.5])
        for kind, interval_s, p_gain, p_delay_s in rhythm(eased_s, v_chance, rng):
            at += round(interval_s * rate)
            if at >= n_samples - rate:
                break
            if kind != "V":
                donor = steady[len(marks) % len(steady)]
            elif not marks or marks[-1][1] != "V" or rng.random() < changes_shape:
                donor = rng.choice(ventricular)
            beat = source[:, peaks[donor] + offsets]
            beat = beat - (np.median(beat, axis=1) if kind == "V" else beat[:, level_at].mean(axis=1))[:, None]
            onset = _rise(times, -0.12, 0.06) if kind == "V" else _rise(times, -_QRS_S, 0.03)
            signals[:, at + offsets] += beat * onset * (1 - _rise(times, min(_T_S - 0.05, after[donor] - 0.25), 0.1))
            signals[:, at + offsets + round(p_delay_s * rate)] += p_gain * beat * p_part
            marks.append((at, symbols[donor] if kind == "N" else kind, "(synthetic" if rhythm is _sinus else "(AFIB"))
        waves = (4, 8, 0.025) if rhythm is _fibrillation else (0.5, 30, 0.008)
        for lead, size in zip(signals[:, begin:at], height, strict=True):
            lead += rng.uniform(0.1, 1) * waves[2] * size * coloured_noise(len(lead), rate, rng, *waves[:2])
    return replace(record, signals=signals[:, :n_samples], annotations=_annotate(marks, rate))
