"""Time `ecglens.analyze` against NeuroKit2, on a real sample that is repeated to the length of a Holter recording."""

import warnings
from functools import partial

import neurokit2
import numpy as np

import ecglens
from benchmarks.measure import Row, compared, in_turns, real_sample
from ecglens.holter.detector.ec57 import MATCH_S, match_beats

_RATE_HZ = 250
_SAMPLES_PER_HOUR = 12  # The sample lasts five minutes.


def _neurokit_pipeline(signal: np.ndarray) -> np.ndarray:
    return np.asarray(neurokit2.ecg_process(signal, _RATE_HZ)[1]["ECG_R_Peaks"])


def _neurokit_detector(signal: np.ndarray) -> np.ndarray:
    return np.asarray(neurokit2.ecg_peaks(neurokit2.ecg_clean(signal, _RATE_HZ), _RATE_HZ)[1]["ECG_R_Peaks"])


def run() -> list[Row]:
    """Compare with NeuroKit2's whole pipeline on an hour, and with its detector alone on a day."""
    rows, sample = [], real_sample(_RATE_HZ)
    for name, peer, hours in (("ecg_process", _neurokit_pipeline, 1), ("its detector alone", _neurokit_detector, 24)):
        signal = np.tile(sample, _SAMPLES_PER_HOUR * hours)
        with warnings.catch_warnings(action="ignore"):
            # Both load their code and models before they are timed.
            ecglens.analyze(sample, _RATE_HZ)
            peer(sample[: 30 * _RATE_HZ])
            ours, theirs = in_turns(2, partial(ecglens.analyze, signal, _RATE_HZ), partial(peer, signal))
        matches = match_beats(theirs.result, ours.result.beats["sample"].to_numpy(), MATCH_S * _RATE_HZ)
        found_share = (matches >= 0).mean()
        agreement = f"we find {found_share:.1%} of its beats"
        rows.append(compared(f"{hours} h, beside {name}", ours, theirs, agreement, found_share > 0.95))
    return rows
