"""The rules for VT/VF: alarms from the window model, the beats within them, and long runs of V beats."""

from collections.abc import Sequence

import numpy as np

from ecglens.evaluation.scores.episodes import find_episodes
from ecglens.holter.analysis.findings import VTVF
from ecglens.holter.analysis.operating_point import predicted_labels
from ecglens.holter.analysis.peak_selection import within
from ecglens.holter.analysis.rules import AlarmEvidence, FibrillationPeaks, VentricularRuns
from ecglens.holter.analysis.windows import Windows
from ecglens.holter.detector.peaks import RATE_HZ
from ecglens.segments.params import NOISE
from ecglens.signals import spans
from ecglens.signals.gathering import gather
from ecglens.signals.scaling import zscore


def _alarm_runs(probabilities: np.ndarray, rule: AlarmEvidence) -> np.ndarray:
    if not rule.enabled:
        return spans.runs_of(probabilities > rule.window_probability)
    return find_episodes(probabilities, rule.window_probability, rule.min_total_probability, rule.peak_probability)


def episode_labels(classes: Sequence[str]) -> list[str]:
    """Return the classes of a window model that give episodes: VT/VF alone if it has that, or else all but noise."""
    return [VTVF] if VTVF in classes else [label for label in classes if label != NOISE]


def window_episodes(
    windows: Windows, unreadable: np.ndarray, rule: AlarmEvidence, thresholds: dict[str, float] | None = None
) -> dict[str, np.ndarray]:
    """Return the sample spans of VT/VF. A model without that class gets the spans of each of its own classes.

    `thresholds` are those of the model's operating point, which then decides in place of `rule`.
    """
    is_mostly_readable = np.diff(spans.covered(unreadable, windows.edges)) < np.diff(windows.edges) / 2
    if VTVF in windows.scores and not thresholds:
        runs = {VTVF: _alarm_runs(windows.scores[VTVF].to_numpy() * is_mostly_readable, rule)}
    else:
        predicted = predicted_labels(windows.scores, thresholds or {})
        labels = episode_labels(list(windows.scores.columns))
        runs = {label: spans.runs_of((predicted == label) & is_mostly_readable) for label in labels}
    return {label: spans.without(windows.edges[found], unreadable) for label, found in runs.items()}


def is_organised(signal: np.ndarray, peaks: np.ndarray, alarm: np.ndarray, rule: FibrillationPeaks) -> bool:
    """Return whether an alarm is a steady tachycardia of one shape, whose beats can be counted."""
    start, stop = alarm
    inside, duration_s = within(peaks, start, stop), (stop - start) / RATE_HZ
    if len(inside) < max(rule.min_beats, duration_s * (rule.min_rate_bpm / 60)):
        return False
    # A third of a second holds a whole wide complex.
    complexes = zscore(gather(signal, inside.round().astype(np.int64) - RATE_HZ // 8, RATE_HZ // 3))
    is_like_previous = (complexes[1:] * complexes[:-1]).mean(axis=1) > rule.min_neighbour_correlation
    intervals_s = np.diff(inside) / RATE_HZ
    deviations = np.abs(intervals_s / np.median(intervals_s) - 1)
    is_steady = (intervals_s > rule.min_interval_s) & (deviations < rule.max_interval_deviation_share)
    return bool(intervals_s[is_like_previous & is_steady].sum() > rule.min_organised_share * duration_s)


def fast_runs(
    times_s: np.ndarray, v_probabilities: np.ndarray, breaks: np.ndarray, rule: VentricularRuns
) -> np.ndarray:
    """Return the long, fast and confident runs of V beats, as runs × 2 of beat indices."""
    is_v = v_probabilities > rule.beat_probability
    continues_run = is_v[1:] & is_v[:-1] & ~breaks[1:] & (np.diff(times_s) < rule.max_interval_s)
    runs = spans.runs_of(continues_run) + np.array([0, 1])  # A run of n intervals has n + 1 beats.
    long_runs = runs[np.diff(runs)[:, 0] >= rule.min_beats]
    means = np.array([v_probabilities[first:stop].mean() for first, stop in long_runs])
    return np.asarray(long_runs[means > rule.mean_probability])
