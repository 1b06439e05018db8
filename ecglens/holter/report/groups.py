"""Group the beats of each label by their shape, so that a group of false ones shows at a glance."""

from typing import Any

import numpy as np
import pandas as pd

from ecglens.holter.analysis.findings import UNKNOWN
from ecglens.holter.analysis.preprocessing import FilteredLead
from ecglens.holter.detector.peaks import RATE_HZ
from ecglens.signals.gathering import gather
from ecglens.signals.scaling import zscore

WIDTH, HEIGHT = 150, 90
_BEFORE, _LENGTH = round(0.25 * RATE_HZ), round(0.7 * RATE_HZ)  # samples that are drawn
_COMPARED = slice(_BEFORE - round(0.09 * RATE_HZ), _BEFORE + round(0.16 * RATE_HZ))
_ALIKE, _MOST_GROUPS, _SAMPLED, _OVERLAID, _AT_ONCE = 0.88, 5, 800, 24, 2**16
_FIRST = ("V", "S")


def _some(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)]


def _shapes(signal: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Their dot products are correlations."""
    length = _COMPARED.stop - _COMPARED.start
    return np.asarray(zscore(gather(signal, peaks - _BEFORE + _COMPARED.start, length)) / length**0.5)


def group_shapes(signal: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Each beat's group, or -1 where it is like none. The commonest shapes of a sample stand for the groups."""
    left, templates = _shapes(signal, _some(peaks, _SAMPLED)), list[np.ndarray]()
    while len(left) and len(templates) < _MOST_GROUPS:
        alike = left @ left.T > _ALIKE
        members = alike[alike.sum(axis=1).argmax()]
        if members.sum() < 2:
            break
        mean = left[members].mean(axis=0)
        templates.append(mean / np.linalg.norm(mean))
        left = left[~members & (left @ templates[-1] <= _ALIKE)]
    groups = np.full(len(peaks), -1)
    for start in range(0, len(peaks) if templates else 0, _AT_ONCE):
        likeness = _shapes(signal, peaks[start : start + _AT_ONCE]) @ np.array(templates).T
        groups[start : start + _AT_ONCE] = np.where(likeness.max(axis=1) > _ALIKE, likeness.argmax(axis=1), -1)
    return groups


def _overlay(signal: np.ndarray, peaks: np.ndarray) -> dict[str, Any]:
    beats = gather(signal, _some(peaks, _OVERLAID) - _BEFORE, _LENGTH)
    median = np.median(beats, axis=0)
    low, high = np.median(beats.min(axis=1)), np.median(beats.max(axis=1))
    x = np.linspace(0, WIDTH, _LENGTH).round(1)

    def path(beat: np.ndarray) -> str:
        y = HEIGHT / 2 - 0.8 * HEIGHT * (beat - (low + high) / 2) / max(high - low, 1e-30)
        return "M" + " ".join(f"{a:g},{b:.0f}" for a, b in zip(x, y.clip(-9, HEIGHT + 9), strict=True))

    return {"beats": [path(beat) for beat in beats], "median": path(median)}


def shape_groups(beats: pd.DataFrame, base: FilteredLead) -> tuple[list[dict[str, Any]], np.ndarray]:
    """What the page draws of each group, and each beat's group in that list, or -1."""
    peaks, labels = np.round(beats["sample"].to_numpy() * base.ratio).astype(np.int64), beats["label"].to_numpy(str)
    drawn, numbers = list[dict[str, Any]](), np.full(len(beats), -1)
    for label in sorted(set(labels) - {UNKNOWN}, key=lambda label: (label not in _FIRST, label != _FIRST[0], label)):
        rows = np.flatnonzero(labels == label)
        groups = group_shapes(base.signal, peaks[rows])
        for group in sorted(set(groups), key=lambda group: (group < 0, -(groups == group).sum())):
            own = rows[groups == group]
            numbers[own] = len(drawn)
            drawn.append({"label": label, "count": len(own), "mixed": group < 0, **_overlay(base.signal, peaks[own])})
    return drawn, numbers
