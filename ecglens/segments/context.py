"""Describe each segment relative to its own recording. No reference label is used.

A row depends on at most `REACH` rows either side, and on its place in a grid of `BLOCK` rows. A long recording
can therefore be described in chunks that start on that grid, with the same result.
"""

import numpy as np
from scipy import ndimage

from ecglens.core.files import Arrays
from ecglens.segments.signal import gather

BLOCK = 256
REACH = 2 * BLOCK
_MEMORY = REACH - 16
_TINY = 1e-30


def _running(values: np.ndarray, reach: int, percentile: float = 50) -> np.ndarray:
    if reach >= len(values):
        return np.full(len(values), np.percentile(values, percentile))
    return np.asarray(ndimage.percentile_filter(values, percentile, size=2 * reach + 1, mode="reflect"))


def _log_intervals(peaks: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """The log of the RR interval, in seconds, before and after each beat."""
    intervals = np.log(np.clip(np.diff(peaks) / rate_hz, 0.15, 3)) if len(peaks) > 1 else np.zeros(1)
    edges = np.median(intervals[:8]), np.median(intervals[-8:])
    return np.append(edges[0], intervals)[: len(peaks)], np.append(intervals, edges[1])[: len(peaks)]


def _neighbours(values: np.ndarray, reach: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, reach, "symmetric"), 2 * reach + 1)


def _recurrence(before: np.ndarray, after: np.ndarray) -> list[np.ndarray]:
    """How often a beat's intervals recur nearby. Ectopy repeats its patterns, and atrial fibrillation does not."""
    alike = [np.exp(-(((_neighbours(values, 32) - values[:, None]) / 0.04) ** 2)) for values in (before, after)]
    own = [np.log(likeness.mean(axis=1)) + 1.5 for likeness in (alike[0], alike[0] * alike[1])]
    return [*own, *(_neighbours(values, 32).mean(axis=1) for values in own)]


def _since_step(intervals: np.ndarray) -> np.ndarray:
    """How far the intervals dropped at once, up to `_MEMORY` beats ago, without having recovered since.

    A paroxysmal tachycardia starts and stops within a beat, and a sinus tachycardia over many.
    """
    smooth = np.pad(ndimage.median_filter(intervals, 5, mode="nearest"), (_MEMORY + 3, 1), "edge")
    earlier = smooth[:-4]
    drop = earlier - smooth[4:]
    deepest, slowest = np.zeros(len(intervals)), np.full(len(intervals), -np.inf)
    for start in range(_MEMORY, -1, -1):
        ago = slice(start, start + len(intervals))
        slowest = np.maximum(slowest, smooth[3:][ago])
        deepest = np.maximum(deepest, np.minimum(drop[ago], earlier[ago] - slowest))
    return deepest


def rhythm_features(peaks: np.ndarray, rate_hz: float) -> np.ndarray:
    """N × 21: RR intervals against the local rhythm, how irregular that rhythm is, and how it began and ends."""
    before, after = _log_intervals(peaks, rate_hz)
    change = np.diff(before, prepend=before[0])
    near, far, slow = _running(before, 4), _running(before, 40), _running(before, 12, 80)
    unrest = [_running(np.abs(change), 16, percentile) + 0.01 for percentile in (25, 60)]
    ratios = [before - near, after - near, before - far, after - far, before - slow, change, after - before]
    onset, offset = _since_step(before), _since_step(before[::-1])[::-1]
    return np.column_stack(
        [
            *(4 * step for step in (onset, offset, np.minimum(onset, offset))),
            *(np.arcsinh(8 * ratio) for ratio in ratios),
            *(np.arcsinh(ratio / unrest[0]) / 2 for ratio in (before - near, change)),
            *(np.log(value) + 3 for value in unrest),
            *_recurrence(before, after),
            2 * before + 0.5,
            2 * far + 0.5,
            np.arcsinh(8 * (before - _running(before, 200))),
        ]
    )


def _correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    first, second = (rows - rows.mean(axis=-1, keepdims=True) for rows in (first, second))
    norms = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    return np.asarray((first * second).sum(axis=-1) / (norms + _TINY))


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
    shift = best - reach + np.clip((right - left) / (2 * np.abs(2 * top - left - right) + _TINY), -0.5, 0.5)
    whole = np.floor(shift).astype(int)
    t = (shift - whole)[:, None].astype(np.float32)
    wide = gather(signal, starts + whole - 1, length + 3)
    a, b, c, d = (wide[:, step : step + length] for step in range(4))
    return np.asarray(b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a))))  # Catmull-Rom


def _block_of_beats(
    signal: np.ndarray, starts: np.ndarray, on_time: np.ndarray, own: slice, length: int, n_before: int, rate_hz: float
) -> Arrays:
    half = max(2, round(0.08 * rate_hz))
    qrs = slice(max(0, n_before - half), n_before + half + 1)
    p_wave = slice(0, max(2, qrs.start))
    rough = np.median(gather(signal, starts[on_time], length), axis=0)
    beats = _aligned(signal, starts, length, rough, qrs)
    beats -= np.median(beats, axis=1, keepdims=True)
    template = np.median(beats[on_time], axis=0)
    height = max(np.ptp(template[qrs]), 0.25 * np.median(np.ptp(beats, axis=1)), _TINY)
    unit = height if template[qrs].max() >= -template[qrs].min() else -height
    beats, template = np.clip(beats / unit, -20, 20), template / unit
    difference = beats - template
    usual = ndimage.uniform_filter1d(np.median(np.abs(difference[on_time]), axis=0), 5) + 0.004
    likeness = [np.log(np.ptp(beats[:, qrs], axis=1) + 0.05), np.full(len(beats), np.log(usual.mean()) + 4)]
    for zone in (qrs, p_wave, slice(None)):
        to_template = _correlation(beats[:, zone], template[zone])
        to_last = np.append(1, _correlation(beats[1:, zone], beats[:-1, zone]))
        likeness += [np.arctanh(0.99 * value) / 2 for value in (to_template, to_last)]
        likeness.append(np.full(len(beats), np.arctanh(0.99 * np.median(to_template[on_time])) / 2))
    # Without its slope, which is the last beat's T wave, this zone agrees between neighbours only if it has a P wave.
    bumps = beats[:, p_wave] - ndimage.uniform_filter1d(beats[:, p_wave], 2 * half + 1, axis=1, mode="nearest")
    bumps = ndimage.uniform_filter1d(bumps, 3, axis=1)[:, p_wave.stop // 4 : max(p_wave.stop - 2, 2)]
    for shared in (ndimage.uniform_filter1d(bumps, 17, axis=0) - bumps / 17, np.median(bumps[on_time], axis=0)):
        agreement = _correlation(bumps, shared)
        likeness += [2 * agreement - 1, 3 * ndimage.uniform_filter1d(agreement, 17) - 1.5]
    return {
        "signals": np.arcsinh(4 * beats[own, None]),
        "difference": np.stack([np.arcsinh(4 * difference[own]), np.arcsinh(difference[own] / usual / 3)], axis=1),
        "likeness": np.column_stack(likeness)[own],
    }


def describe_beats(signal: np.ndarray, peaks: np.ndarray, length: int, n_before: int, rate_hz: float) -> Arrays:
    """Each beat, its difference from the patient's median beat of the minutes around it, and its timing.

    The median is of the beats that are not early, so that bigeminy does not blend two shapes into it.
    Gain and polarity are those of the median beat, and the recorder's drop out.
    """
    before, _ = _log_intervals(peaks, rate_hz)
    lateness = before - _running(before, 4)
    blocks = []
    for start in range(0, len(peaks), BLOCK):
        pool = slice(max(0, min(start, len(peaks) - BLOCK) - BLOCK // 2), start + BLOCK + BLOCK // 2)
        own = slice(start - pool.start, start - pool.start + BLOCK)
        on_time = lateness[pool] >= np.median(lateness[pool])
        blocks.append(_block_of_beats(signal, peaks[pool] - n_before, on_time, own, length, n_before, rate_hz))
    described = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    return {**described, "rhythm": rhythm_features(peaks, rate_hz)}


def describe_windows(signal: np.ndarray, starts: np.ndarray, length: int) -> Arrays:
    """Each window at unit variance, and its amplitude against the recording's, which tells asystole from VF."""
    windows = gather(signal, starts, length).astype(np.float64)
    windows -= windows.mean(axis=1, keepdims=True)
    spread, span = windows.std(axis=1) + _TINY, np.ptp(windows, axis=1) + _TINY
    floor = 0.02 * _running(spread, BLOCK, 75)
    windows /= np.maximum(spread, floor)[:, None]
    squares = windows**2
    windows *= np.where((squares * windows).sum(axis=1, keepdims=True) < 0, -1, 1)
    levels = [
        value / _running(value, reach, level) for value in (spread, span) for reach, level in ((BLOCK, 75), (15, 50))
    ]
    shape = [
        (squares**2).mean(axis=1) / 3,
        3 * np.diff(windows, axis=1).std(axis=1),
        2 * np.median(np.abs(windows), axis=1),
    ]
    amplitude = np.log(np.clip(np.column_stack(levels + shape), 0.02, 50))
    return {"signals": np.arcsinh(windows[:, None]), "amplitude": amplitude}
