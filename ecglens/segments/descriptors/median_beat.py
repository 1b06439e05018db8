"""Compare each beat with a template: the patient's median beat of the surrounding minutes."""

import numpy as np
from scipy import ndimage

from ecglens.core.files import Arrays
from ecglens.segments.descriptors.neighbourhood import BLOCK, TINY, as_matrix, correlation, log_intervals, running
from ecglens.signals.gathering import gather


def _aligned(signal: np.ndarray, starts: np.ndarray, length: int, template: np.ndarray, qrs: slice) -> np.ndarray:
    """Cut each beat where it best matches the template, to a fraction of a sample.

    Annotators and detectors mark different points of a QRS complex, and this removes the difference.
    """
    shape = template[qrs] - template[qrs].mean()
    reach = max(2, len(shape) // 5)
    wide = gather(signal, starts + qrs.start - reach, len(shape) + 2 * reach)
    match = np.lib.stride_tricks.sliding_window_view(wide, len(shape), axis=1) @ shape
    best = match[:, 1:-1].argmax(axis=1) + 1
    left, top, right = (match[np.arange(len(best)), best + step] for step in (-1, 0, 1))
    shift = best - reach + np.clip((right - left) / (2 * np.abs(2 * top - left - right) + TINY), -0.5, 0.5)
    whole = np.floor(shift).astype(int)
    t = (shift - whole)[:, None].astype(np.float32)
    wide = gather(signal, starts + whole - 1, length + 3)
    a, b, c, d = (wide[:, step : step + length] for step in range(4))
    # Catmull-Rom interpolation shifts each beat by its fraction t of a sample.
    return np.asarray(b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a))))


def similarity_features(
    beats: np.ndarray, template: np.ndarray, on_time: np.ndarray, usual: np.ndarray, qrs: slice, half: int
) -> Arrays:
    """Return named columns of how each part of a beat correlates with the median beat and its neighbours.

    `beats` is N × L, and `template` is their median beat. `on_time` marks the beats that are not premature. `usual` is
    their median absolute difference from the template at each sample. `qrs` selects the samples of the QRS complex,
    and `half` is its half-width in samples.
    """
    p_wave = slice(0, max(2, qrs.start))
    columns = {
        "height": np.log(np.ptp(beats[:, qrs], axis=1) + 0.05),
        "usual_difference": np.full(len(beats), np.log(usual.mean()) + 4),
    }
    for name, zone in {"qrs": qrs, "p": p_wave, "whole": slice(None)}.items():
        to_median = correlation(beats[:, zone], template[zone])
        correlations = {
            "to_median": to_median,
            "to_last": np.append(1, correlation(beats[1:, zone], beats[:-1, zone])),
            "usually": np.full(len(beats), np.median(to_median[on_time])),
        }
        columns |= {f"{name}_{key}": np.arctanh(0.99 * value) / 2 for key, value in correlations.items()}
    # Once the previous T wave's slope is removed, neighbours agree in this zone only if it holds a P wave.
    p_waves = beats[:, p_wave] - ndimage.uniform_filter1d(beats[:, p_wave], 2 * half + 1, axis=1, mode="nearest")
    p_waves = ndimage.uniform_filter1d(p_waves, 3, axis=1)[:, p_wave.stop // 4 : max(p_wave.stop - 2, 2)]
    around = ndimage.uniform_filter1d(p_waves, 17, axis=0) - p_waves / 17
    for name, shared in {"neighbours": around, "median": np.median(p_waves[on_time], axis=0)}.items():
        agreement = correlation(p_waves, shared)
        columns[f"p_wave_to_{name}"] = 2 * agreement - 1
        columns[f"nearby_p_waves_to_{name}"] = 3 * ndimage.uniform_filter1d(agreement, 17) - 1.5
    return columns


def _block_of_beats(
    signal: np.ndarray, starts: np.ndarray, on_time: np.ndarray, own: slice, length: int, n_before: int, rate_hz: float
) -> Arrays:
    """Build a template from all the given beats, and return the arrays of `describe_beats` for the rows `own`."""
    half = max(2, round(0.08 * rate_hz))
    qrs = slice(max(0, n_before - half), n_before + half + 1)
    unaligned_template = np.median(gather(signal, starts[on_time], length), axis=0)
    beats = _aligned(signal, starts, length, unaligned_template, qrs)
    beats -= np.median(beats, axis=1, keepdims=True)
    template = np.median(beats[on_time], axis=0)
    height = max(np.ptp(template[qrs]), 0.25 * np.median(np.ptp(beats, axis=1)), TINY)
    signed_height = height if template[qrs].max() >= -template[qrs].min() else -height
    beats, template = np.clip(beats / signed_height, -20, 20), template / signed_height
    difference = beats - template
    usual = ndimage.uniform_filter1d(np.median(np.abs(difference[on_time]), axis=0), 5) + 0.004
    return {
        "signals": np.arcsinh(4 * beats[own, None]),
        "difference": np.stack([np.arcsinh(4 * difference[own]), np.arcsinh(difference[own] / usual / 3)], axis=1),
        "likeness": as_matrix(similarity_features(beats, template, on_time, usual, qrs, half))[own],
    }


def describe_beats(signal: np.ndarray, peaks: np.ndarray, length: int, n_before: int, rate_hz: float) -> Arrays:
    """Return each aligned beat, its difference from the local median beat, and their similarity (`likeness`).

    The median is of the beats that are not early, so that bigeminy does not blend two shapes into it.
    Beats are scaled by the median beat's height and sign, which removes the recorder's gain and polarity.
    """
    before, _ = log_intervals(peaks, rate_hz)
    relative_rr = before - running(before, 4)
    blocks = []
    for start in range(0, len(peaks), BLOCK):
        pool = slice(max(0, min(start, len(peaks) - BLOCK) - BLOCK // 2), start + BLOCK + BLOCK // 2)
        own = slice(start - pool.start, start - pool.start + BLOCK)
        on_time = relative_rr[pool] >= np.median(relative_rr[pool])
        blocks.append(_block_of_beats(signal, peaks[pool] - n_before, on_time, own, length, n_before, rate_hz))
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
