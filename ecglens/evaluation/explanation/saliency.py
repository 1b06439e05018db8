"""Which parts of its input moved a model's decision: each is hidden in turn (Zeiler and Fergus 2014)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ecglens.core.files import Arrays
from ecglens.images.encode import encode
from ecglens.models.inference.study_model import StudyModel
from ecglens.segments.descriptors.atrial import atrial_features
from ecglens.segments.descriptors.timing import timing_features

_GRID, _PIECES, _PROBES = 8, 16, 128
_NO_PEAKS = np.array([0, 1])
_COLUMNS: dict[str, Callable[[], Arrays]] = {
    "timing": lambda: timing_features(_NO_PEAKS, 128, np.zeros(2, bool)),
    "atrial": lambda: atrial_features(np.zeros(2), _NO_PEAKS, 128),
}


class Saliency(NamedTuple):
    """By how much the log-odds of the call fall when a pixel, a sample or a named column is hidden."""

    pixels: np.ndarray | None = None
    samples: np.ndarray | None = None
    columns: dict[str, float] | None = None


def _falls(scores: np.ndarray, called: int) -> np.ndarray:
    """From the first row, in which nothing is hidden, to each of the others."""
    odds = np.log(scores[:, called] + 1e-12) - np.log(np.delete(scores, called, axis=1).sum(axis=1) + 1e-12)
    return np.asarray(odds[0] - odds[1:])


def _pieces(length: int, n: int) -> np.ndarray:
    return np.arange(length) * min(n, length) // length


def _hidden(values: np.ndarray, parts: np.ndarray, blank: float) -> np.ndarray:
    """One row as it is, and then with each part hidden."""
    masks = parts == np.arange(-1, parts.max() + 1).reshape(-1, *[1] * values.ndim)
    return np.where(masks, blank, values).astype(values.dtype)


def onto_trace(pixels: np.ndarray, signal: np.ndarray, encoded: Callable[[np.ndarray], Arrays]) -> np.ndarray:
    """Give each sample the saliency of the pixels that it moves. So this needs to know nothing of the encoding."""
    parts, low, high = _pieces(signal.shape[-1], _PROBES), signal.min(), signal.max()
    nudged = signal + np.where(signal > (low + high) / 2, -0.1, 0.1) * (high - low)
    images = encoded(np.where(parts == np.arange(-1, parts.max() + 1)[:, None, None], nudged, signal))
    moves = sum(np.abs(own[1:].astype(np.float32) - own[0]).reshape(len(own) - 1, -1) for own in images.values())
    moves = np.maximum(moves - 2 * np.median(moves, axis=1, keepdims=True), 0) ** 2  # A new scale moves every pixel.
    return np.asarray((moves @ pixels.ravel() / (moves.sum(axis=1) + 1e-12))[parts])


def _of_images(model: StudyModel, row: Arrays, called: int) -> Saliency:
    encoding = model.encoding
    assert encoding is not None
    side = _pieces(encoding.size, _GRID)
    parts = side[:, None] * (side.max() + 1) + side
    if "raster" in encoding.encodings:  # A square of it is scattered over the trace, and a column is in one piece.
        parts = np.tile(_pieces(encoding.size, 4 * _GRID), (encoding.size, 1))
    images = {
        key: _hidden(own[0], parts, own.mean(dtype=float))
        for key, own in encode(row["signals"][None], encoding).items()
    }
    arrays = {key: np.repeat(own[None], parts.max() + 2, axis=0) for key, own in row.items()}
    arrays |= images | model.features_of(images)
    pixels = _falls(model.score({key: arrays[key] for key in model.inputs}), called)[parts]
    return Saliency(pixels, onto_trace(pixels, row["signals"], lambda signals: encode(signals, encoding)))


def occlude(model: StudyModel, arrays: Arrays, row: int, called: int) -> Saliency:
    """Of one row of `arrays`, which hold its neighbours too. It hides the image, or else the trace, or else columns."""
    if not set(model.inputs) <= set(arrays):
        return _of_images(model, {key: np.asarray(own[row]) for key, own in arrays.items()}, called)
    arrays = {key: np.array(arrays[key]) for key in model.inputs}

    def score(hide: dict[str, tuple[slice, np.ndarray | int]]) -> np.ndarray:
        changed = {key: arrays[key].copy() for key in hide}
        for key, (rows, places) in hide.items():
            changed[key][rows, ..., places] = 0
        return np.asarray(model.score(arrays | changed)[row])

    if "signals" in arrays:
        parts = _pieces(arrays["signals"].shape[-1], _PIECES)
        series = [key for key, own in arrays.items() if own.ndim == 3 and own.shape[-1] == len(parts)]
        hides = [dict.fromkeys(series, (slice(row, row + 1), parts == part)) for part in range(-1, parts.max() + 1)]
        return Saliency(samples=_falls(np.array([score(dict(hide)) for hide in hides]), called)[parts])
    columns = [
        (key, number, name)
        for key, own in arrays.items()
        for number, name in enumerate(
            _COLUMNS[key]() if key in _COLUMNS else (f"{key} {n + 1}" for n in range(own.shape[-1]))
        )
    ]
    scores = np.array([score({}), *(score({key: (slice(None), number)}) for key, number, _ in columns)])
    return Saliency(columns=dict(zip((name for *_, name in columns), _falls(scores, called).tolist(), strict=True)))
