"""Gramian angular fields (Wang and Oates 2015), as products of N × size × 2 matrices."""

import numpy as np
from numpy.typing import ArrayLike

from ecglens.images.common import averaging_matrix, checked, unit_range


def _cos_sin(signals: ArrayLike, size: int) -> tuple[np.ndarray, np.ndarray]:
    rows = checked(signals, size, shrinks=True).astype(np.float64, copy=False)
    if size < rows.shape[1]:  # Without its first value a flat row is exactly 0, and stays flat when averaged.
        rows = (rows - rows[:, :1]) @ averaging_matrix(rows.shape[1], size)
    cos = 2 * unit_range(rows) - 1
    return cos.astype(np.float32), np.sqrt(1 - cos * cos).astype(np.float32)


def gasf(signals: ArrayLike, size: int) -> np.ndarray:
    """cos(φi + φj), where cos φ is the signal averaged to `size` points and scaled to -1..1."""
    cos, sin = _cos_sin(signals, size)
    return np.asarray(np.stack([cos, -sin], axis=2) @ np.stack([cos, sin], axis=1))


def gadf(signals: ArrayLike, size: int) -> np.ndarray:
    """sin(φi - φj), with φ as in `gasf`."""
    cos, sin = _cos_sin(signals, size)
    return np.asarray(np.stack([sin, -cos], axis=2) @ np.stack([cos, sin], axis=1))
