"""Describe each beat's RR intervals relative to the local rhythm, without reaching across a gap in the beats."""

import numpy as np

from ecglens.core.files import Arrays
from ecglens.segments.descriptors.neighbourhood import since_step

LONGEST_S = 3  # A longer interval counts as a gap, since lost beats are commoner than so long a pause.
_SHORTEST_S = 0.15
_SIMILAR = 0.04  # Two intervals that differ by about this fraction or less count as a repeat.


def _around(values: np.ndarray, stretches: np.ndarray, reach: int) -> np.ndarray:
    """Return beats × neighbours, with NaN for each neighbour that lies beyond a gap."""
    nearby, nearby_stretches = (
        np.lib.stride_tricks.sliding_window_view(np.pad(part, reach, constant_values=-1), 2 * reach + 1)
        for part in (values, stretches)
    )
    return np.where(nearby_stretches == stretches[:, None], nearby, np.float32(np.nan))


def _quantiles(rows: np.ndarray, *levels: float) -> list[np.ndarray]:
    """Return quantiles of the known values in each row. `numpy.nanquantile` would loop over the rows in Python."""
    ordered, last = np.sort(rows, axis=1), np.maximum(np.isfinite(rows).sum(axis=1) - 1, 0)
    return [ordered[np.arange(len(rows)), np.round(level * last).astype(int)] for level in levels]


def _repeats(closeness: np.ndarray) -> np.ndarray:
    """Measure how often an interval recurs nearby. Ectopy repeats its patterns, and atrial fibrillation does not."""
    n_known = np.isfinite(closeness).sum(axis=1)
    return np.where(n_known > 4, np.log((np.nansum(closeness, axis=1) + 0.5) / (n_known + 1)) + 1.5, np.nan)


def timing_features(peaks: np.ndarray, rate_hz: float, breaks: np.ndarray) -> Arrays:
    """Return named columns with one value per beat, or 0 where it is unknown.

    `breaks` marks the beats that follow a gap. Intervals are logarithms, so a difference is a ratio. `before` and
    `after` are a beat's own intervals. They are compared with the median of 9 intervals around it (`near`), of the 8
    before it (`past`) and of 65 around it (`far`), and with the 80th percentile of 25 (`slow`). The factors and
    offsets only bring each column to about unit size. Saved models rely on them, and on the order of the columns.
    """
    gaps_s = np.diff(peaks, prepend=-np.inf) / rate_hz
    known = ~breaks & (gaps_s <= LONGEST_S)
    before = np.where(known, np.log(np.clip(gaps_s, _SHORTEST_S, LONGEST_S)), np.nan).astype(np.float32)
    after, change = np.append(before[1:], before[:1]), np.diff(before, prepend=before[:1])
    stretches = np.cumsum(~known, dtype=np.int32)
    wide = _around(before, stretches, 32)  # Column 32 is the beat's own interval.
    (near,), (slow,) = _quantiles(wide[:, 28:37], 0.5), _quantiles(wide[:, 20:45], 0.8)
    (past,), (far,) = _quantiles(wide[:, 24:32], 0.5), _quantiles(wide, 0.5)
    low_variability, variability = (
        value + 0.01 for value in _quantiles(_around(np.abs(change), stretches, 16), 0.25, 0.6)
    )
    similar_before = np.exp(-(((wide - before[:, None]) / _SIMILAR) ** 2))
    similar_after = np.exp(-(((wide[:, 1:] - after[:, None]) / _SIMILAR) ** 2))
    # A large offset is added after each gap, so that `since_step` never finds a drop across one.
    level, lift = np.nan_to_num(np.where(known, before, near)), 16.0 * stretches
    onset, offset = since_step(level + lift), since_step((level - lift)[::-1])[::-1]
    ratios = {
        "before_to_near": before - near,
        "after_to_near": after - near,
        "before_to_past": before - past,
        "before_to_far": before - far,
        "after_to_far": after - far,
        "before_to_slow": before - slow,
        "before_to_last": change,
        "after_to_before": after - before,
    }
    columns = {
        "before_unknown": 2.0 * ~known,
        "after_unknown": 2.0 * np.isnan(after),
        "few_known": 1 - np.isfinite(wide[:, 24:41]).mean(axis=1),
        **{name: np.arcsinh(8 * ratio) for name, ratio in ratios.items()},
        "earliness_in_variability": np.arcsinh((before - near) / low_variability) / 2,
        "change_in_variability": np.arcsinh(change / variability) / 2,
        "low_variability": np.log(low_variability) + 3,
        "variability": np.log(variability) + 3,
        "interval_recurs": _repeats(similar_before),
        "pair_recurs": _repeats(similar_before[:, :-1] * similar_after),
        "sudden_onset": 4 * onset,
        "sudden_offset": 4 * offset,
        "paroxysm": 4 * np.minimum(onset, offset),
        "before": 2 * before + 0.5,
        "far": 2 * far + 0.5,
    }
    return {name: np.nan_to_num(column) for name, column in columns.items()}
