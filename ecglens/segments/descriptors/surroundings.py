"""The seconds around each beat, at their own amplitude, which is what the ECG network reads in a study of beats."""

import numpy as np

from ecglens.signals.gathering import gather

SURROUNDINGS_S = 4  # about the length of the crops on which the ECG network was trained


def surroundings(signal: np.ndarray, peaks: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return beats × 1 × samples, with each R peak in the middle of its row."""
    length = round(SURROUNDINGS_S * rate_hz)
    return gather(signal, peaks - length // 2, length)[:, None]
