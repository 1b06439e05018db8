"""Generate synthetic rhythms as sequences of beat types and RR intervals."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecglens.segments.augment.noise import Rng, coloured_noise, log_uniform

_MIN_RR_S = 0.27


class Beat(NamedTuple):
    """One beat of a synthetic rhythm."""

    symbol: str  # N, A (atrial premature) or V
    rr_s: float  # the interval before the beat
    p_gain: float = 0  # the factor on the patient's own P wave
    p_delay_s: float = 0


@dataclass
class _Ectopy:
    """How one type of premature beat behaves within an episode."""

    start_probability: float  # after a normal beat
    repeat_probability: float  # after a beat of the same type
    coupling: float  # the RR interval before it, as a fraction of the sinus interval


def atrial_fibrillation(base_rr_s: np.ndarray, v_probability: float, rng: Rng) -> Iterator[Beat]:
    """Yield a beat without a P wave for each of `base_rr_s`. Intervals are a refractory time plus a log-normal wait."""
    rr_factor, log_sd = rng.uniform(0.5, 1.2), rng.uniform(0.15, 0.45)
    for median_wait_s in rr_factor * base_rr_s - 0.2:
        rr_s = 0.22 + max(median_wait_s, 0.15) * np.exp(log_sd * rng.standard_normal())
        yield Beat("V", 0.8 * rr_s) if rng.random() < v_probability else Beat("N", rr_s)


def _with_sinus_arrhythmia(base_rr_s: np.ndarray, rng: Rng) -> np.ndarray:
    """Modulate the intervals with a slow drift and with breathing."""
    breaths = np.arange(len(base_rr_s)) / rng.uniform(3, 8)
    drift = rng.uniform(0, 0.07) * coloured_noise(len(base_rr_s), 1, rng, 0.002, 0.04)
    return np.asarray(base_rr_s * np.exp(drift + log_uniform(rng, 0.005, 0.1) * np.sin(2 * np.pi * breaths)))


def _or_zero(value: float, probability: float, rng: Rng) -> float:
    """Return `value` with the given probability, and otherwise 0."""
    return value if rng.random() < probability else 0


def sinus_with_ectopy(base_rr_s: np.ndarray, v_probability: float, rng: Rng) -> Iterator[Beat]:
    """Yield a beat for each of `base_rr_s`: sinus rhythm with single, alternating or repeated premature beats."""
    sinus_rr_s = _with_sinus_arrhythmia(base_rr_s, rng)
    a_probability = _or_zero(log_uniform(rng, 0.005, 2), 0.75, rng)  # From 1 upwards, this is bigeminy.
    a_repeats = _or_zero(rng.uniform(0, 0.85), 0.5, rng)
    v_repeats = _or_zero(rng.uniform(0, 0.7), 0.3, rng)
    atrial = _Ectopy(a_probability, a_repeats, coupling=rng.uniform(0.48, 0.91))
    ventricular = _Ectopy(v_probability, v_repeats, coupling=rng.uniform(0.5, 0.9))
    ectopic_p_gain, ectopic_p_delay_s = rng.uniform(-1, 1.2), rng.uniform(-0.03, 0.05)
    atrial_pause, coupling_sd = rng.uniform(1, 1.3), rng.uniform(0.01, 0.08)
    if rng.random() < 0.15:  # paroxysms of supraventricular tachycardia
        atrial = _Ectopy(log_uniform(rng, 0.004, 0.03), 1 - log_uniform(rng, 0.01, 0.15), rng.uniform(0.4, 0.72))
        coupling_sd = rng.uniform(0.005, 0.04)
    elif v_probability and rng.random() < 0.25:  # paroxysms of ventricular tachycardia
        ventricular.start_probability = log_uniform(rng, 0.004, 0.03)
        ventricular.repeat_probability = 1 - log_uniform(rng, 0.008, 0.1)
        ventricular.coupling = min(rng.uniform(0.27, 0.52) / np.median(base_rr_s), 0.85)
        coupling_sd = rng.uniform(0.005, 0.04)

    ectopy = {"A": atrial, "V": ventricular}
    pause_after = {"N": 1, "A": atrial_pause, "V": 2 - ventricular.coupling}  # The pause after V is compensatory.
    previous = "N"
    for rr_s in sinus_rr_s:
        if previous == "N":
            symbol = next((name for name, kind in ectopy.items() if rng.random() < kind.start_probability), "N")
        else:
            symbol = previous if rng.random() < ectopy[previous].repeat_probability else "N"
        if symbol == "N":
            yield Beat("N", rr_s * pause_after[previous], p_gain=1)
        else:
            coupling = min(ectopy[symbol].coupling * np.exp(coupling_sd * rng.standard_normal()), 0.9)
            p_gain = ectopic_p_gain if symbol == "A" else 0
            yield Beat(symbol, max(rr_s * coupling, _MIN_RR_S), p_gain, ectopic_p_delay_s)
        previous = symbol
