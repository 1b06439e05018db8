"""Occlusion saliency (Zeiler and Fergus 2014): hide each part of the input in turn, and see how the score changes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ecglens.core.files import Arrays
from ecglens.models.inference.study_model import StudyModel
from ecglens.segments.descriptors.atrial import atrial_features
from ecglens.segments.descriptors.timing import timing_features

_IMAGE_GRID = 8  # patches along each side of a study's single image
_PATCHES_PER_VIEW = 36  # fewer, because every view is hidden in turn
_SIGNAL_PIECES = 16
_ECG_NETWORK_PIECES = 32
_TRACE_PROBES = 128
_TWO_PEAKS = np.array([0, 1])  # enough to make a descriptor list the names of its columns
_NAMED_COLUMNS: dict[str, Callable[[], Arrays]] = {
    "timing": lambda: timing_features(_TWO_PEAKS, 128, np.zeros(2, bool)),
    "atrial": lambda: atrial_features(np.zeros(2), _TWO_PEAKS, 128),
}


class Saliency(NamedTuple):
    """How far the log-odds of a class fall when a pixel, a sample or a named column is hidden."""

    pixels: Arrays | None = None  # by the name of the image
    samples: np.ndarray | None = None
    columns: dict[str, float] | None = None
    ecg_network: tuple[np.ndarray, np.ndarray] | None = None  # the first lead that it reads, and each sample's saliency


def _fall_in_log_odds(model: StudyModel, scores: np.ndarray, target: int) -> np.ndarray:
    """Return the fall from the first row of `scores`, in which nothing is hidden, to each of the other rows."""
    against = model.targets.probability_against(scores, target)
    log_odds = np.log(scores[:, target] + 1e-12) - np.log(against + 1e-12)
    return np.asarray(log_odds[0] - log_odds[1:])


def _piece_numbers(length: int, n_pieces: int) -> np.ndarray:
    return np.arange(length) * min(n_pieces, length) // length


def _patch_numbers(shape: tuple[int, ...], n_down: int, n_across: int) -> np.ndarray:
    down, across = _piece_numbers(shape[0], n_down), _piece_numbers(shape[1], n_across)
    return np.asarray(down[:, None] * (across.max() + 1) + across)


def _with_each_patch_hidden(image: np.ndarray, patches: np.ndarray) -> np.ndarray:
    """Return the channels × height × width image as it is, followed by one copy per patch with that patch blanked."""
    is_hidden = patches == np.arange(-1, patches.max() + 1)[:, None, None, None]
    background = np.median(image.astype(np.float32), axis=(1, 2), keepdims=True)
    return np.where(is_hidden, background, image).astype(image.dtype)


def saliency_of_samples(pixels: np.ndarray, signal: np.ndarray, draw: Callable[[np.ndarray], Arrays]) -> np.ndarray:
    """Map the saliency of an image's pixels back onto the samples of its signal.

    Each piece of the signal is perturbed in turn, and `draw` encodes it again. The piece gets the weighted mean
    saliency of the pixels that changed, so this works for any encoding.
    """
    pieces, low, high = _piece_numbers(signal.shape[-1], _TRACE_PROBES), signal.min(), signal.max()
    nudged = signal + np.where(signal > (low + high) / 2, -0.1, 0.1) * (high - low)
    images = draw(np.where(pieces == np.arange(-1, pieces.max() + 1)[:, None, None], nudged, signal))
    changes = sum(np.abs(image[1:].astype(np.float32) - image[0]).sum(axis=1) for image in images.values())
    changes = np.reshape(changes, (pieces.max() + 1, -1))
    # A nudge that rescales the image changes every pixel a little, so only the unusually large changes count.
    changes = np.maximum(changes - 2 * np.median(changes, axis=1, keepdims=True), 0) ** 2
    return np.asarray((changes @ pixels.ravel() / (changes.sum(axis=1) + 1e-12))[pieces])


def _hide_patches(model: StudyModel, inputs: Arrays, images: Arrays, patches: np.ndarray, target: int) -> np.ndarray:
    """Return the saliency of each pixel, when each patch is hidden in all of `images` at once."""
    hidden = {name: _with_each_patch_hidden(image[0], patches) for name, image in images.items()}
    repeated = {name: np.repeat(array, patches.max() + 2, axis=0) for name, array in inputs.items()}
    changed = hidden | model.features_of(hidden)
    scores = model.score(repeated | {name: array for name, array in changed.items() if name in model.image_inputs})
    return np.asarray(_fall_in_log_odds(model, scores, target)[patches])


def _with_each_piece_bridged(leads: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """Return leads × samples as they are, followed by one copy per piece in which a straight line replaces it.

    Zeros would add two steps to a signal whose baseline is elsewhere, and a network takes a step for a beat.
    """
    copies = np.repeat(leads[None].astype(np.float32), pieces.max() + 2, axis=0)
    for number, copy in enumerate(copies[1:]):
        hidden, kept = np.flatnonzero(pieces == number), np.flatnonzero(pieces != number)
        for lead in copy:
            lead[hidden] = np.interp(hidden, kept, lead[kept])
    return copies


def _hide_from_ecg_network(
    model: StudyModel, segment: Arrays, inputs: Arrays, target: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first lead that the ECG network reads, and the saliency of its samples, hidden in all leads."""
    source = str(next(iter(model.ecg_inputs.values())).source)
    leads = segment[source][0]
    pieces = _piece_numbers(leads.shape[-1], _ECG_NETWORK_PIECES)
    repeated = {name: np.repeat(array, pieces.max() + 2, axis=0) for name, array in inputs.items()}
    scores = model.score(repeated | model.ecg_features_of({source: _with_each_piece_bridged(leads, pieces)}))
    return leads[0].astype(float), _fall_in_log_odds(model, scores, target)[pieces]


def _hide_images(model: StudyModel, segment: Arrays, inputs: Arrays, target: int) -> Saliency:
    assert model.encoding is not None
    images = model.images_of(segment)
    if model.encoding.views:
        pixels = {}
        for name, image in images.items():
            height, width = image.shape[2:]
            n_down = max(1, round((_PATCHES_PER_VIEW * height / width) ** 0.5))
            patches = _patch_numbers((height, width), n_down, max(1, _PATCHES_PER_VIEW // n_down))
            pixels[name] = _hide_patches(model, inputs, {name: image}, patches, target)
        return Saliency(pixels)
    shape = (model.encoding.size, model.encoding.size)
    if "raster" in images:  # A square patch of a raster is scattered over the signal, but a column is one stretch.
        patches = _patch_numbers(shape, 1, 4 * _IMAGE_GRID)
    else:
        patches = _patch_numbers(shape, _IMAGE_GRID, _IMAGE_GRID)
    saliency = _hide_patches(model, inputs, images, patches, target)
    samples = saliency_of_samples(
        saliency, segment["signals"][0], lambda signals: model.images_of({"signals": signals})
    )
    return Saliency({next(iter(images)): saliency}, samples)


def _score_without(
    model: StudyModel, arrays: Arrays, row: int, names: list[str], part: tuple[object, ...]
) -> np.ndarray:
    """Return the scores of one row when the index `part` of each named array is set to 0."""
    changed = {name: arrays[name].copy() for name in names}
    for array in changed.values():
        array[part] = 0  # type: ignore[index]
    return np.asarray(model.score(arrays | changed)[row])


def _hide_samples(model: StudyModel, arrays: Arrays, row: int, target: int) -> Saliency:
    pieces = _piece_numbers(arrays["signals"].shape[-1], _SIGNAL_PIECES)
    series = [name for name, array in arrays.items() if array.ndim == 3 and array.shape[-1] == len(pieces)]
    scores = [
        _score_without(model, arrays, row, series, (row, ..., pieces == piece)) for piece in range(-1, pieces.max() + 1)
    ]
    return Saliency(samples=_fall_in_log_odds(model, np.array(scores), target)[pieces])


def _hide_columns(model: StudyModel, arrays: Arrays, row: int, target: int) -> Saliency:
    titles, scores = [], [model.score(arrays)[row]]
    for name, array in arrays.items():
        if name in _NAMED_COLUMNS:
            titles += list(_NAMED_COLUMNS[name]())
        else:
            titles += [f"{name} {number + 1}" for number in range(array.shape[-1])]
        scores += [_score_without(model, arrays, row, [name], (..., number)) for number in range(array.shape[-1])]
    falls = _fall_in_log_odds(model, np.array(scores), target)
    return Saliency(columns=dict(zip(titles, falls.tolist(), strict=True)))


def occlude(model: StudyModel, arrays: Arrays, row: int, target: int) -> Saliency:
    """Return the saliency for the class `target` of one row of `arrays`, which may also hold the row's neighbours.

    It hides parts of the images and of what the ECG network reads. For a model that has neither, it hides parts of the
    signal, or else single descriptor columns.
    """
    if model.image_inputs or model.ecg_inputs:
        segment = {name: np.asarray(array[row : row + 1]) for name, array in arrays.items()}
        inputs = model.inputs_of(segment)
        saliency = _hide_images(model, segment, inputs, target) if model.image_inputs else Saliency()
        if model.ecg_inputs:
            return saliency._replace(ecg_network=_hide_from_ecg_network(model, segment, inputs, target))
        return saliency
    inputs = {name: np.array(arrays[name]) for name in model.inputs}
    if "signals" in inputs:
        return _hide_samples(model, inputs, row, target)
    return _hide_columns(model, inputs, row, target)
