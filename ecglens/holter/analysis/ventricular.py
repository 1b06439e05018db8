"""VT/VF: what the window model finds, less what the beats deny, the long runs of V beats, and slow swings."""

import numpy as np
from scipy.signal import find_peaks

from ecglens.evaluation.scores.episodes import find_episodes
from ecglens.holter.analysis.findings import NO_SPANS, VTVF
from ecglens.holter.analysis.shapes import cut_round, likeness, narrowness, within
from ecglens.holter.analysis.windows import Windows
from ecglens.holter.detector.peaks import RATE_HZ
from ecglens.segments.params import NOISE
from ecglens.signals import spans

_NARROW, _ALIKE = 0.85, 0.9  # as `narrowness` and `likeness` count
_DENYING = 0.75  # the share of an alarm that narrow beats of the usual shape must fill to deny it
_AROUND_S = 300  # either side of an alarm, where the usual shape is taken from
_RUN_BEATS, _RUN_INTERVAL_S, _RUN_CHANCE = 8, 0.6, 0.85  # VT is faster than 100 a minute
_SWING_S = 0.3, _RUN_INTERVAL_S  # Atrial flutter is faster, and the window model knows the VT that is.
_SWING_WINDOW = 4 * RATE_HZ


def window_findings(windows: Windows, unreadable: np.ndarray) -> dict[str, np.ndarray]:
    """The spans of VT/VF, or with a model that has no such class, those of each of its classes."""
    readable = np.diff(spans.covered(unreadable, windows.edges)) < 0.5 * np.diff(windows.edges)
    if VTVF in windows.scores:
        runs = {VTVF: find_episodes(windows.scores[VTVF].to_numpy() * readable)}
    else:
        called = windows.scores.idxmax(axis=1).to_numpy()
        runs = {label: spans.runs_of((called == label) & readable) for label in windows.scores if label != NOISE}
    return {label: spans.without(windows.edges[found], unreadable) for label, found in runs.items()}


def is_denied(signal: np.ndarray, peaks: np.ndarray, calm: np.ndarray, start: float, stop: float) -> bool:
    """Whether an alarm is filled by narrow beats, shaped as those near it that lie outside any alarm (`calm`)."""
    own, usual = within(peaks, start, stop), within(calm, start - _AROUND_S * RATE_HZ, stop + _AROUND_S * RATE_HZ)
    if len(own) < 4:
        return False
    plain = (narrowness(signal, own) > _NARROW) & (likeness(signal, own, usual if len(usual) >= 8 else own) > _ALIKE)
    return bool(np.minimum(np.diff(own), 1.5 * RATE_HZ)[plain[1:]].sum() > _DENYING * (stop - start))


def _repeats_as_slow_vt(window: np.ndarray) -> bool:
    n = len(window)
    echo = np.correlate(window, window, "full")[n - 1 : n + RATE_HZ] / (n - np.arange(RATE_HZ + 1))
    lags = find_peaks(echo, 0.85 * echo[0])[0]
    return len(lags) > 0 and bool(_SWING_S[0] <= lags[0] / RATE_HZ <= _SWING_S[1])


def slow_swings(signal: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Slow VT so smooth that the detector finds next to no beat in it, in samples of `signal`.

    It repeats itself for two windows or more, and is as tall as the beats, of which the lead must have some.
    """
    edges = np.arange(0, len(signal) + 1, _SWING_WINDOW)
    swings = np.diff(np.searchsorted(peaks, edges)) <= 3
    if len(peaks) < _RUN_BEATS or not swings.any():
        return NO_SPANS
    height = np.median(np.ptp(cut_round(signal, peaks[:: 1 + len(peaks) // 1000], RATE_HZ // 8), axis=1))
    for at in np.flatnonzero(swings):
        window = signal[edges[at] : edges[at + 1]].astype(np.float64)
        swings[at] = np.ptp(window) > 0.7 * height and _repeats_as_slow_vt(window - window.mean())
    runs = spans.runs_of(swings)
    return np.asarray(edges[runs[np.diff(runs)[:, 0] >= 2]])


def fast_runs(times_s: np.ndarray, chances: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """runs × 2, in beats: the long, fast and sure runs of V beats. `chances` is each beat's probability of V."""
    is_v = chances > 0.5
    linked = is_v[1:] & is_v[:-1] & ~breaks[1:] & (np.diff(times_s) < _RUN_INTERVAL_S)
    runs = spans.runs_of(linked) + np.array([0, 1])
    long = runs[np.diff(runs)[:, 0] >= _RUN_BEATS]
    return np.asarray(long[np.array([chances[first:stop].mean() > _RUN_CHANCE for first, stop in long], bool)])
