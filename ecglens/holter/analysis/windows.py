"""A window model's scores along a lead, and the stretches that cannot be read."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from ecglens.holter.analysis.chain import Models
from ecglens.holter.analysis.findings import VTVF
from ecglens.holter.analysis.preprocessing import Prepared
from ecglens.models.inference.study_model import StudyModel
from ecglens.segments.params import NOISE
from ecglens.signals import spans
from ecglens.signals.gathering import window_starts

ISLAND_S = 2  # readable signal this short between unreadable stretches is unreadable too
_FAINT = 0.04  # of the recording's usual amplitude, below which a window is flat
# The probability of noise from which a window is unreadable. A model that learned from real noise is seldom sure of it.
# On validation, the lower one marked half of the handhelds that are labelled too noisy, and 2% of the normal ones.
_NOISY, _REALLY_NOISY = 0.5, 0.2
_GAP_S = 5


class Windows(NamedTuple):
    """Window k stands for the samples of the lead from `edges[k]` to `edges[k + 1]`."""

    edges: np.ndarray
    scores: pd.DataFrame

    def mean(self, column: str, stretches: np.ndarray) -> np.ndarray:
        totals = np.append(0, np.cumsum(self.scores[column].to_numpy() * np.diff(self.edges)))
        return np.asarray(
            np.diff(np.interp(stretches, self.edges, totals), axis=1)[:, 0] / np.diff(stretches, axis=1)[:, 0]
        )


def _tile(first: int, stop: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each window of a stretch starts, and from where it stands for the signal."""
    n = stop - first
    starts = window_starts(max(n, length), length)
    if n > length and n % length >= length / 4:  # The last window overlaps the one before it.
        return first + np.append(starts, n - length), first + np.append(starts, starts[-1] + length)
    return first + starts, first + starts


def score_windows(model: StudyModel, prepared: Prepared, n_samples: int, n_threads: int) -> Windows:
    """A long fault is one window, which the model never sees: it would take it for the recording's usual amplitude."""
    faults = spans.merge(prepared.faults)
    gaps = faults[np.diff(faults)[:, 0] * prepared.ratio >= _GAP_S * model.cut.rate]
    stretches = spans.without(np.array([[0, n_samples]]), gaps)
    tiles = [
        _tile(first, stop, model.cut.length) for first, stop in np.ceil(stretches * prepared.ratio - 1e-6).astype(int)
    ]
    edges = [
        np.append(own[0], np.round(froms[1:] / prepared.ratio))
        for own, (_, froms) in zip(stretches, tiles, strict=True)
    ]
    firsts = np.concatenate([*edges, gaps[:, 0]]).astype(np.int64)
    positions = np.concatenate([np.empty(0, np.int64), *(starts for starts, _ in tiles)])
    scores = model.scores(prepared.signal, positions, n_threads)
    scores = scores.reindex(range(len(firsts))).fillna({name: float(name == NOISE) for name in model.classes})
    order = np.argsort(firsts, kind="stable")
    return Windows(np.append(firsts[order], n_samples), scores.iloc[order].reset_index(drop=True))


def noise_limits(quality: Windows, models: Models) -> np.ndarray | float:
    """The probability of noise past which each window is unreadable. It is higher where VT/VF is likely too."""
    ventricular = np.asarray(quality.scores.get(VTVF, 0))
    if models.windows is not models.quality:  # What may be either is left to the user's own model.
        return np.asarray(_NOISY + ventricular)
    if models.beats_speak and "trained_on" in models.quality.saved.card:
        return np.asarray(np.clip(ventricular, _REALLY_NOISY, _NOISY))
    return _NOISY


def find_unreadable(quality: Windows, prepared: Prepared, rate_hz: float, limits: np.ndarray | float) -> np.ndarray:
    starts = np.round(quality.edges[:-1] * prepared.ratio).astype(np.int64).clip(0, len(prepared.signal) - 1)
    heights = np.maximum.reduceat(prepared.signal, starts) - np.minimum.reduceat(prepared.signal, starts)
    usual = ndimage.percentile_filter(heights, 75, min(901, len(heights)), mode="reflect")
    lost = (quality.scores[NOISE].to_numpy() > limits) | (heights <= _FAINT * usual)
    return spans.merge(prepared.faults, quality.edges[spans.runs_of(lost)], closer_than=ISLAND_S * rate_hz)
