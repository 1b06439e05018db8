"""Episodes of atrial fibrillation or flutter, and supraventricular beats, from the rhythm model's scores."""

import numpy as np
import pandas as pd
from scipy import ndimage, special

from ecglens.holter.analysis.findings import AF, NO_SPANS
from ecglens.signals import spans

SHORTEST_S = 30  # of an episode, as the guidelines define AF. In a short recording, half of its beats' time
_FEWEST_BEATS = 8
_SMOOTHING = 15  # beats
_LIKELY, _SURE = 0.5, 0.7  # that every smoothed beat of an episode must pass, and their mean
_LONGEST_GAP_S = 60  # without beats, that an episode may go on across
_LONG_RUN, _SUDDEN = 12, 0.15  # S calls, and the change in the log of an interval
_S_BIAS = 0.5  # on the log-odds of S. It gave the best F1 on the validation folds


def _likely_fibrillation(times_s: np.ndarray, chances: np.ndarray) -> np.ndarray:
    found = [NO_SPANS]
    if len(times_s) < _FEWEST_BEATS:
        return NO_SPANS
    shortest_s = min(SHORTEST_S, np.minimum(np.diff(times_s), 3).sum() / 2)
    for rows in np.split(np.arange(len(times_s)), np.flatnonzero(np.diff(times_s) > _LONGEST_GAP_S) + 1):
        smooth = ndimage.uniform_filter1d(chances[rows], _SMOOTHING, mode="reflect")
        for first, stop in rows[0] + spans.runs_of(smooth > _LIKELY):
            seen_s = np.minimum(np.diff(times_s[first:stop]), 3).sum()
            if seen_s >= shortest_s and stop - first >= _FEWEST_BEATS:
                found.append(np.array([[first, stop]]))
    return np.concatenate(found)


def find_fibrillation(times_s: np.ndarray, chances: np.ndarray, *, doubtful: bool = False) -> np.ndarray:
    """episodes × 2, in beats, from each beat's probability of AF. With `doubtful`, those that just fall short."""
    likely = _likely_fibrillation(times_s, chances)
    return np.asarray(likely[[(chances[first:stop].mean() > _SURE) != doubtful for first, stop in likely]])


def with_rhythm(scores: pd.DataFrame, rhythm: pd.DataFrame) -> pd.DataFrame:
    """Part what is not V between N and S anew, by the mean log-odds of the beat model and the rhythm model.

    The second sees no QRS complex, so any beat that it takes for ectopic speaks for S.
    """
    either = (scores["N"] + scores["S"]).to_numpy()
    by_shape, by_time = scores["S"].to_numpy() / (either + 1e-12), (rhythm["S"] + rhythm["V"]).to_numpy()
    chance = special.expit(special.logit(np.clip([by_shape, by_time], 1e-4, 1 - 1e-4)).mean(axis=0) + _S_BIAS)
    return scores.assign(N=either * (1 - chance), S=either * chance)


def gradual_runs(times_s: np.ndarray, is_s: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """The mask of the long, steady runs of S calls that no sudden start was seen for.

    A supraventricular tachycardia starts within a beat. A steady fast rhythm without that is far more often sinus.
    """
    intervals = np.where(breaks, np.nan, np.log(np.diff(times_s, prepend=np.nan) + 1e-6))
    firsts = np.flatnonzero(~(np.abs(np.diff(intervals, prepend=np.nan)) < _SUDDEN))
    n_s, gradual = np.append(0, np.cumsum(is_s)), np.zeros(len(times_s), bool)
    steady = np.column_stack([firsts, np.append(firsts[1:], len(times_s))[: len(firsts)]])
    for first, stop in steady[np.diff(n_s[steady])[:, 0] >= _LONG_RUN]:
        before = slice(max(0, first - _FEWEST_BEATS), first)
        is_known = first >= _FEWEST_BEATS and np.isfinite(intervals[before]).all()
        is_sudden = (
            is_known and np.median(intervals[first:stop][:_FEWEST_BEATS]) < np.median(intervals[before]) - _SUDDEN
        )
        goes_on = is_known and (is_s[before] & ~gradual[before]).mean() >= 0.5
        gradual[first:stop] = not (is_sudden or goes_on)
    return gradual


def without_s(scores: pd.DataFrame, denied: np.ndarray) -> pd.DataFrame:
    """Give what speaks for S to N, in the rows that are `denied`."""
    if not {"N", "S"} <= set(scores):
        return scores
    return scores.assign(N=scores["N"] + scores["S"] * denied, S=scores["S"] * ~denied)


def tells_early_beats(rhythm: pd.DataFrame) -> bool:
    return {AF, "S", "V"} <= set(rhythm)
