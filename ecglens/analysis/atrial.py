"""Episodes of atrial fibrillation or flutter, and supraventricular beats, from the rhythm model's scores."""

import numpy as np
import pandas as pd
from scipy import ndimage, special

from ecglens.analysis.findings import AF, NO_SPANS
from ecglens.signals import spans

SHORTEST_S = 30  # of an episode, as the guidelines define AF. In a short recording, half of its beats' time
_FEWEST_BEATS = 8
_SMOOTHING = 15  # beats
_LIKELY, _SURE = 0.5, 0.7  # that every smoothed beat of an episode must pass, and their mean
_LONGEST_GAP_S = 60  # without beats, that an episode may go on across
_S_BIAS = 0.5  # on the log-odds of S. It gave the best F1 on the validation folds


def find_fibrillation(times_s: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """episodes × 2, in beats, from each beat's probability of AF."""
    found = [NO_SPANS]
    if len(times_s) < _FEWEST_BEATS:
        return NO_SPANS
    shortest_s = min(SHORTEST_S, np.minimum(np.diff(times_s), 3).sum() / 2)
    for rows in np.split(np.arange(len(times_s)), np.flatnonzero(np.diff(times_s) > _LONGEST_GAP_S) + 1):
        smooth = ndimage.uniform_filter1d(chances[rows], _SMOOTHING, mode="reflect")
        for first, stop in rows[0] + spans.runs_of(smooth > _LIKELY):
            seen_s = np.minimum(np.diff(times_s[first:stop]), 3).sum()
            if seen_s >= shortest_s and stop - first >= _FEWEST_BEATS and chances[first:stop].mean() > _SURE:
                found.append(np.array([[first, stop]]))
    return np.concatenate(found)


def with_rhythm(scores: pd.DataFrame, rhythm: pd.DataFrame) -> pd.DataFrame:
    """Part what is not V between N and S anew, by the mean log-odds of the beat model and the rhythm model.

    The second sees no QRS complex, so any beat that it takes for ectopic speaks for S.
    """
    either = (scores["N"] + scores["S"]).to_numpy()
    by_shape, by_time = scores["S"].to_numpy() / (either + 1e-12), (rhythm["S"] + rhythm["V"]).to_numpy()
    chance = special.expit(special.logit(np.clip([by_shape, by_time], 1e-4, 1 - 1e-4)).mean(axis=0) + _S_BIAS)
    return scores.assign(N=either * (1 - chance), S=either * chance)


def without_s(scores: pd.DataFrame, fibrillating: np.ndarray) -> pd.DataFrame:
    """In AF every interval is irregular, and no beat is early."""
    if not {"N", "S"} <= set(scores):
        return scores
    return scores.assign(N=scores["N"] + scores["S"] * fibrillating, S=scores["S"] * ~fibrillating)


def tells_early_beats(rhythm: pd.DataFrame) -> bool:
    return {AF, "S", "V"} <= set(rhythm)
