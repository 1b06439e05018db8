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
_MIN_CORRELATION = 0.88  # of a beat with its group's template
_MAX_GROUPS = 5  # of each label
_N_SAMPLED = 800  # beats, from which the templates are made
_N_OVERLAID = 24  # beats, drawn for each group
_CHUNK_BEATS = 2**16
_LABEL_ORDER = {"V": 0, "S": 1}  # The other labels follow by name.


def _evenly_spaced(rows: np.ndarray, n_rows: int) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(n_rows, len(rows))).astype(int)]


def _shapes(signal: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Return each QRS complex, scaled so that the dot product of two is their correlation."""
    length = _COMPARED.stop - _COMPARED.start
    return np.asarray(zscore(gather(signal, peaks - _BEFORE + _COMPARED.start, length)) / length**0.5)


def group_shapes(signal: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Return each beat's group, or -1 if it fits none. The templates are the commonest shapes in a sample."""
    ungrouped, templates = _shapes(signal, _evenly_spaced(peaks, _N_SAMPLED)), list[np.ndarray]()
    while len(ungrouped) and len(templates) < _MAX_GROUPS:
        is_similar = ungrouped @ ungrouped.T > _MIN_CORRELATION
        members = is_similar[is_similar.sum(axis=1).argmax()]
        if members.sum() < 2:
            break
        mean = ungrouped[members].mean(axis=0)
        templates.append(mean / np.linalg.norm(mean))
        ungrouped = ungrouped[~members & (ungrouped @ templates[-1] <= _MIN_CORRELATION)]
    groups = np.full(len(peaks), -1)
    for start in range(0, len(peaks) if templates else 0, _CHUNK_BEATS):
        similarity = _shapes(signal, peaks[start : start + _CHUNK_BEATS]) @ np.array(templates).T
        groups[start : start + _CHUNK_BEATS] = np.where(
            similarity.max(axis=1) > _MIN_CORRELATION, similarity.argmax(axis=1), -1
        )
    return groups


def _overlay(signal: np.ndarray, peaks: np.ndarray) -> dict[str, Any]:
    """Return SVG paths of some of a group's beats and of their median."""
    beats = gather(signal, _evenly_spaced(peaks, _N_OVERLAID) - _BEFORE, _LENGTH)
    median = np.median(beats, axis=0)
    low, high = np.median(beats.min(axis=1)), np.median(beats.max(axis=1))
    x = np.linspace(0, WIDTH, _LENGTH).round(1)

    def path(beat: np.ndarray) -> str:
        y = HEIGHT / 2 - 0.8 * HEIGHT * (beat - (low + high) / 2) / max(high - low, 1e-30)
        return "M" + " ".join(f"{a:g},{b:.0f}" for a, b in zip(x, y.clip(-9, HEIGHT + 9), strict=True))

    return {"beats": [path(beat) for beat in beats], "median": path(median)}


def shape_groups(beats: pd.DataFrame, base: FilteredLead) -> tuple[list[dict[str, Any]], np.ndarray]:
    """Return what the page draws of each group, and each beat's index in that list, or -1."""
    peaks, labels = np.round(beats["sample"].to_numpy() * base.ratio).astype(np.int64), beats["label"].to_numpy(str)
    drawn, numbers = list[dict[str, Any]](), np.full(len(beats), -1)
    for label in sorted(set(labels) - {UNKNOWN}, key=lambda label: (_LABEL_ORDER.get(label, 2), label)):
        rows = np.flatnonzero(labels == label)
        groups = group_shapes(base.signal, peaks[rows])
        for group in sorted(set(groups), key=lambda group: (group < 0, -(groups == group).sum())):
            members = rows[groups == group]
            numbers[members] = len(drawn)
            drawn.append(
                {"label": label, "count": len(members), "mixed": group < 0, **_overlay(base.signal, peaks[members])}
            )
    return drawn, numbers
