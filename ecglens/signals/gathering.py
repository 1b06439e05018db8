"""Cut windows out of a signal."""

import numpy as np


def gather(signal: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Return `length` samples from each start, as N × length, or leads × N × length for a signal of several leads.

    Beyond either end, the nearest sample is repeated.
    """
    return np.asarray(signal.take(starts[:, None] + np.arange(length), axis=-1, mode="clip"))


def window_starts(n_samples: int, length: int) -> np.ndarray:
    """Return the starts of the consecutive windows that fit wholly into a signal."""
    return np.arange(n_samples // length) * length
