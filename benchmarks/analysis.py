"""Benchmark `ecglens.analyze` against NeuroKit2."""

import warnings
from functools import partial

import neurokit2
import numpy as np

import ecglens
from benchmarks.measure import Row, compared, in_turns, real_sample
from ecglens.holter.detector.ec57 import MATCH_S, match_beats

_RATE_HZ = 250


def _neurokit_full_pipeline(signal: np.ndarray) -> np.ndarray:
    return np.asarray(neurokit2.ecg_process(signal, _RATE_HZ)[1]["ECG_R_Peaks"])


def _neurokit_detector(signal: np.ndarray) -> np.ndarray:
    return np.asarray(neurokit2.ecg_peaks(neurokit2.ecg_clean(signal, _RATE_HZ), _RATE_HZ)[1]["ECG_R_Peaks"])


def run() -> list[Row]:
    """Time the analysis of one hour and of one day, and check that both libraries find the same beats."""
    rows, sample = [], real_sample(_RATE_HZ)
    for name, peer, hours in (
        ("ecg_process", _neurokit_full_pipeline, 1),
        ("its detector alone", _neurokit_detector, 24),
    ):
        signal = np.tile(sample, 12 * hours)
        with warnings.catch_warnings(action="ignore"):
            ecglens.analyze(sample, _RATE_HZ)
            peer(sample[: 30 * _RATE_HZ])
            ours, theirs = in_turns(2, partial(ecglens.analyze, signal, _RATE_HZ), partial(peer, signal))
        found = (match_beats(theirs.result, ours.result.beats["sample"].to_numpy(), MATCH_S * _RATE_HZ) >= 0).mean()
        rows.append(
            compared(f"{hours} h, beside {name}", ours, theirs, f"we find {found:.1%} of its beats", found > 0.95)
        )
    return rows
