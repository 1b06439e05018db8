"""The rules for episodes of atrial fibrillation or flutter (AF), and for supraventricular (S) beats."""

import numpy as np
import pandas as pd
from scipy import ndimage, special

from ecglens.holter.analysis.findings import AF, NO_SPANS
from ecglens.holter.analysis.rules import AfEpisodes, BriefRecordingAf, GradualRuns, RhythmVote
from ecglens.signals import spans


def af_probabilities(rhythm_scores: pd.DataFrame, duration_s: float, rule: BriefRecordingAf) -> np.ndarray:
    """Return each beat's probability of AF, with raised odds if the recording is brief."""
    probabilities = rhythm_scores[AF].to_numpy()
    if not rule.enabled or duration_s > rule.max_s:
        return probabilities
    raised = rule.odds_ratio * probabilities
    return np.asarray(raised / (raised + 1 - probabilities))


def _candidate_episodes(times_s: np.ndarray, probabilities: np.ndarray, rule: AfEpisodes) -> np.ndarray:
    """Return the runs of beats that are likely AF and long enough to be an episode."""
    if not rule.enabled or len(times_s) < rule.min_beats:
        return NO_SPANS
    intervals_s = np.diff(times_s)
    counted_s = np.minimum(intervals_s, rule.max_interval_s)
    min_s = min(rule.min_s, rule.short_recording_share * counted_s.sum())
    candidates = []
    for indices in np.split(np.arange(len(times_s)), np.flatnonzero(intervals_s > rule.max_gap_s) + 1):
        smoothed = ndimage.uniform_filter1d(probabilities[indices], rule.smoothing_beats, mode="reflect")
        for first, stop in indices[0] + spans.runs_of(smoothed > rule.beat_probability):
            if counted_s[first : stop - 1].sum() >= min_s and stop - first >= rule.min_beats:
                candidates.append([first, stop])
    return np.array(candidates, np.int64).reshape(-1, 2)


def find_fibrillation(
    times_s: np.ndarray, probabilities: np.ndarray, rule: AfEpisodes, *, doubtful: bool = False
) -> np.ndarray:
    """Return the AF episodes as runs × 2 of beat indices, from each beat's probability of AF.

    With `doubtful`, return instead the candidates whose mean probability is too low for an episode.
    """
    candidates = _candidate_episodes(times_s, probabilities, rule)
    is_confident = np.array([probabilities[first:stop].mean() for first, stop in candidates]) > rule.mean_probability
    return np.asarray(candidates[~is_confident if doubtful else is_confident])


def vote_on_s(scores: pd.DataFrame, rhythm_scores: pd.DataFrame, rule: RhythmVote) -> pd.DataFrame:
    """Redistribute the non-ventricular probability between N and S, by the mean log-odds of the two models.

    The rhythm model sees too little of the QRS complex to tell S from V, so either of the two is evidence for S.
    """
    non_ventricular = (scores["N"] + scores["S"]).to_numpy()
    by_shape = scores["S"].to_numpy() / (non_ventricular + 1e-12)
    by_timing = (rhythm_scores["S"] + rhythm_scores["V"]).to_numpy()
    log_odds = special.logit(np.clip([by_shape, by_timing], 1e-4, 1 - 1e-4)).mean(axis=0)
    s_share = special.expit(log_odds + rule.s_bias_log_odds)
    return scores.assign(N=non_ventricular * (1 - s_share), S=non_ventricular * s_share)


def gradual_runs(times_s: np.ndarray, is_s: np.ndarray, breaks: np.ndarray, rule: GradualRuns) -> np.ndarray:
    """Return the mask of the beats in long, steady runs of S beats that were not seen to start suddenly.

    A supraventricular tachycardia starts within one beat. A steady fast rhythm that does not is usually sinus rhythm.
    """
    log_intervals = np.where(breaks, np.nan, np.log(np.diff(times_s, prepend=np.nan) + 1e-6))
    is_steady = np.abs(np.diff(log_intervals, prepend=np.nan)) < rule.sudden_log_ratio
    edges = np.append(np.flatnonzero(~is_steady), len(times_s))
    steady_runs = np.column_stack([edges[:-1], edges[1:]])
    n_s_beats = np.diff(np.append(0, np.cumsum(is_s))[edges])

    is_gradual = np.zeros(len(times_s), bool)
    for first, stop in steady_runs[n_s_beats >= rule.min_beats]:
        before = slice(first - rule.n_compared_beats, first)
        if first < rule.n_compared_beats or not np.isfinite(log_intervals[before]).all():
            is_gradual[first:stop] = True  # Its start was not recorded.
            continue
        at_start = np.median(log_intervals[first:stop][: rule.n_compared_beats])
        starts_suddenly = at_start < np.median(log_intervals[before]) - rule.sudden_log_ratio
        continues_a_run = (is_s[before] & ~is_gradual[before]).mean() >= rule.continued_share
        is_gradual[first:stop] = not (starts_suddenly or continues_a_run)
    return is_gradual


def without_s(scores: pd.DataFrame, is_vetoed: np.ndarray) -> pd.DataFrame:
    """Move the probability of S to N in the marked rows. Scores without those two classes are left as they are."""
    if not {"N", "S"} <= set(scores):
        return scores
    return scores.assign(N=scores["N"] + scores["S"] * is_vetoed, S=scores["S"] * ~is_vetoed)
