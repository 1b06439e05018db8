"""A window model's scores along a lead, and the stretches that cannot be read."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from ecglens.analysis.models import Labeller
from ecglens.analysis.preparing import Prepared
from ecglens.segments.params import NOISE
from ecglens.signals import spans
from ecglens.signals.gathering import window_starts

ISLAND_S = 2  # readable signal this short between unreadable stretches is unreadable too
_FAINT = 0.04  # of the recording's usual amplitude, below which a window is flat
_NOISY = 0.5


class Windows(NamedTuple):
    """Window k stands for the samples of the lead from `edges[k]` to `edges[k + 1]`."""

    edges: np.ndarray
    scores: pd.DataFrame

    def mean(self, column: str, stretches: np.ndarray) -> np.ndarray:
        totals = np.append(0, np.cumsum(self.scores[column].to_numpy() * np.diff(self.edges)))
        return np.asarray(
            np.diff(np.interp(stretches, self.edges, totals), axis=1)[:, 0] / np.diff(stretches, axis=1)[:, 0]
        )


def score_windows(model: Labeller, prepared: Prepared, n_samples: int, n_threads: int) -> Windows:
    length, n = model.cut.length, len(prepared.signal)
    starts = window_starts(n, length) if n >= length else np.zeros(1, np.int64)
    edges = np.round(starts / prepared.ratio).astype(np.int64)
    if n > length and n % length >= length / 4:  # The last window overlaps the one before it.
        edges, starts = np.append(edges, round((starts[-1] + length) / prepared.ratio)), np.append(starts, n - length)
    return Windows(np.append(edges, n_samples), model.scores(prepared.signal, starts, n_threads))


def find_unreadable(quality: Windows, prepared: Prepared, rate_hz: float) -> np.ndarray:
    starts = np.round(quality.edges[:-1] * prepared.ratio).astype(np.int64)
    heights = np.maximum.reduceat(prepared.signal, starts) - np.minimum.reduceat(prepared.signal, starts)
    usual = ndimage.percentile_filter(heights, 75, min(901, len(heights)), mode="reflect")
    lost = (quality.scores[NOISE].to_numpy() > _NOISY) | (heights <= _FAINT * usual)
    return spans.merge(prepared.faults, quality.edges[spans.runs_of(lost)], closer_than=ISLAND_S * rate_hz)
