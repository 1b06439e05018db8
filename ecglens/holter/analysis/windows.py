"""Score a lead with a window model, and find the stretches that cannot be read."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from ecglens.holter.analysis.chain import Models
from ecglens.holter.analysis.findings import VTVF
from ecglens.holter.analysis.preprocessing import FilteredLead
from ecglens.holter.analysis.rules import FaintWindows
from ecglens.models.inference.study_model import StudyModel
from ecglens.segments.params import NOISE
from ecglens.signals import spans
from ecglens.signals.gathering import window_starts

# A fault of this length is kept from the model, which would take it for the recording's usual amplitude.
_SKIPPED_FAULT_S = 5


class Windows(NamedTuple):
    """A model's scores along a lead. Row k stands for the raw samples from `edges[k]` to `edges[k + 1]`."""

    edges: np.ndarray
    scores: pd.DataFrame

    def mean(self, column: str, stretches: np.ndarray) -> np.ndarray:
        """Return the mean score of one class over each sample span, weighted by time."""
        totals = np.append(0, np.cumsum(self.scores[column].to_numpy() * np.diff(self.edges)))
        sums = np.diff(np.interp(stretches, self.edges, totals), axis=1)[:, 0]
        return np.asarray(sums / np.diff(stretches, axis=1)[:, 0])


def _tile(first: int, stop: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Return where each window of a stretch starts, and the sample from which its score applies.

    A remainder of a quarter of a window or more gets a last window, which overlaps the one before it.
    """
    n_samples = stop - first
    starts = first + window_starts(max(n_samples, length), length)
    if n_samples > length and n_samples % length >= length / 4:
        return np.append(starts, stop - length), np.append(starts, starts[-1] + length)
    return starts, starts


def score_windows(model: StudyModel, filtered: FilteredLead, n_samples: int, n_threads: int) -> Windows:
    """Score consecutive windows of a lead with `n_samples` raw samples. A long fault becomes one window of noise."""
    faults = spans.merge(filtered.faults)
    skipped = faults[np.diff(faults)[:, 0] * filtered.ratio >= _SKIPPED_FAULT_S * model.cut.rate]
    positions, raw_starts = [np.empty(0, np.int64)], []
    for stretch in spans.without(np.array([[0, n_samples]]), skipped):
        first, stop = np.ceil(stretch * filtered.ratio - 1e-6).astype(int)
        starts, applies_from = _tile(first, stop, model.cut.length)
        positions.append(starts)
        raw_starts.append(np.append(stretch[0], np.round(applies_from[1:] / filtered.ratio)))
    edges = np.concatenate([*raw_starts, skipped[:, 0]]).astype(np.int64)
    scores = model.scores(filtered.signal, np.concatenate(positions), n_threads)
    if len(skipped):
        scores = scores.reindex(range(len(edges))).fillna({name: float(name == NOISE) for name in model.classes})
        scores = scores.iloc[np.argsort(edges, kind="stable")].reset_index(drop=True)
    return Windows(np.append(np.sort(edges), n_samples), scores)


def _is_noisy(quality: Windows, models: Models) -> np.ndarray:
    """Return for each window whether it is noise. The limit is higher where VT/VF is likely too."""
    rule = models.rules.noisy_windows
    noise, vtvf = quality.scores[NOISE].to_numpy(), np.asarray(quality.scores.get(VTVF, 0))
    if models.windows is not models.quality:  # What may be either is left to the user's own window model.
        return np.asarray(noise > rule.probability + vtvf)
    learned_real_noise = "trained_on" in models.quality.saved.card
    if models.can_overrule and learned_real_noise:
        return np.asarray(noise > np.clip(vtvf, rule.real_noise_probability, rule.probability))
    return np.asarray(noise > rule.probability)


def _is_faint(quality: Windows, filtered: FilteredLead, rule: FaintWindows) -> np.ndarray:
    starts = np.round(quality.edges[:-1] * filtered.ratio).astype(np.int64).clip(0, len(filtered.signal) - 1)
    heights = np.maximum.reduceat(filtered.signal, starts) - np.minimum.reduceat(filtered.signal, starts)
    n_windows = min(rule.n_usual_windows, len(heights))
    usual_heights = ndimage.percentile_filter(heights, rule.usual_percentile, n_windows, mode="reflect")
    return np.asarray(heights <= rule.max_height_ratio * usual_heights)


def find_unreadable(quality: Windows, filtered: FilteredLead, rate_hz: float, models: Models) -> np.ndarray:
    """Return the sample spans that are faulty, noisy or faint."""
    rules = models.rules
    is_unreadable = np.zeros(len(quality.scores), bool)
    if rules.noisy_windows.enabled:
        is_unreadable |= _is_noisy(quality, models)
    if rules.faint_windows.enabled:
        is_unreadable |= _is_faint(quality, filtered, rules.faint_windows)
    return spans.merge(
        filtered.faults, quality.edges[spans.runs_of(is_unreadable)], closer_than=rules.island_s * rate_hz
    )
