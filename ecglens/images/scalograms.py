"""Scalograms by the generalised Morse wavelet (Lilly and Olhede 2012), with γ = 3 and P² = 60."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ecglens.core.params import Count
from ecglens.images.common import checked_for_square, resizing_matrix

_BETA, _GAMMA = 20, 3
PEAK = (_BETA / _GAMMA) ** (1 / _GAMMA)  # the wavelet's peak frequency at scale 1, in radians per sample
# These set the range of scales as in MATLAB's `cwtfilterbank`: the finest scale, and the wavelet's standard
# deviation in time, which limits the coarsest.
_FINEST_SCALE, _SIGMA_T = 0.6899889, 5.5007735
_BATCH = 32  # signals at a time, so that their transforms stay in the CPU's cache


def morse_scales(length: int, voices: int = 12) -> np.ndarray:
    """Return the filter bank's scales, from the highest frequency down."""
    octaves = np.log2(length / (2 * _SIGMA_T) / _FINEST_SCALE)
    return np.asarray(_FINEST_SCALE * 2 ** (np.arange(max(int(octaves * voices), 0) + 1) / voices))


def morse_filters(scales: np.ndarray, n_fft: int) -> np.ndarray:
    """Return each scale's gain at each non-negative frequency. The peak gain of 2 maps a unit sine to 1."""
    omega = np.maximum(scales[:, None] * 2 * np.pi * fft.rfftfreq(n_fft), 1e-30)
    return np.asarray(2 * np.exp(_BETA * np.log(omega / PEAK) - omega**_GAMMA + PEAK**_GAMMA))


@lru_cache(maxsize=8)
def _plan(length: int, size: int, voices: int) -> list[tuple[np.ndarray, int, np.ndarray]]:
    """Group the scales that share a transform size, with the matrix that takes their magnitudes to columns.

    A coarse scale holds only low frequencies, so a short inverse transform gives its magnitude exactly,
    at fewer points in time. There are always at least two points to a column.
    """
    n_fft = length + 2 * (length // 2)
    filters = morse_filters(morse_scales(length, voices), n_fft)
    n_frequencies = np.array([np.flatnonzero(row > 1e-4).max(initial=0) + 1 for row in filters])
    min_points = 4 * size
    sizes = np.minimum(
        n_fft, min_points * 2 ** np.ceil(np.log2(np.maximum(1.25 * n_frequencies / min_points, 1))).astype(int)
    )
    columns = resizing_matrix(length, size)
    plan = []
    for n_points in np.unique(sizes)[::-1]:
        places = (np.arange(length) + length // 2) * n_points / n_fft
        left = places.astype(int)
        to_columns = np.zeros((n_points, size))
        np.add.at(to_columns, left, columns * (1 - places + left)[:, None])
        np.add.at(to_columns, (left + 1) % n_points, columns * (places - left)[:, None])
        group = filters[sizes == n_points, : n_frequencies[sizes == n_points].max()] * (n_points / n_fft)
        plan.append(
            (np.where(group > 1e-12, group, 0).astype(np.float32), int(n_points), to_columns.astype(np.float32))
        )
    return plan


def scalogram(signals: ArrayLike, size: int, *, voices: Count = 12) -> np.ndarray:
    """Compute the magnitude of each signal's continuous wavelet transform, padding its ends by reflection.

    Parameters
    ----------
    signals
        N × L samples.
    size
        The side of each image in pixels. Time runs across, and the highest frequency is on top.
    voices
        The number of scales per octave.

    Returns
    -------
    numpy.ndarray
        N × size × size float32, in the unit of the signal.

    Examples
    --------
    >>> scalogram([np.sin(np.arange(256))], 32).shape
    (1, 32, 32)
    """
    rows = checked_for_square(signals, size)
    if voices < 1:
        raise ValueError(f"voices must be at least 1, but is {voices}")
    length = rows.shape[1]
    to_rows = resizing_matrix(len(morse_scales(length, voices)), size).T.astype(np.float32)
    images = np.empty((len(rows), size, size), np.float32)
    for start in range(0, len(rows), _BATCH):
        batch = rows[start : start + _BATCH]
        padded = np.pad((batch - batch[:, :1]).astype(np.float32), [(0, 0), (length // 2, length // 2)], "symmetric")
        spectra = fft.rfft(padded)[:, None]
        bands = [
            np.abs(fft.ifft(spectra[..., : filters.shape[1]] * filters, n_points)).reshape(-1, n_points) @ to_columns
            for filters, n_points, to_columns in _plan(length, size, voices)
        ]
        images[start : start + _BATCH] = to_rows @ np.hstack([band.reshape(len(batch), -1, size) for band in bands])
    return images
