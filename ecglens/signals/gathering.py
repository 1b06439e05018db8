"""Cut rows out of a signal, and look at the neighbours of each."""

import numpy as np


def gather(signal: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """N × length samples from each start. Past its ends the signal holds its last value."""
    return np.asarray(signal.take(starts[:, None] + np.arange(length), mode="clip"))


def window_starts(n_samples: int, length: int) -> np.ndarray:
    """The starts of the whole windows that tile a signal."""
    return np.arange(n_samples // length) * length
