"""VT/VF: what the window model finds, less what the beats deny, and the long runs of V beats."""

import numpy as np

from ecglens.analysis.findings import VTVF
from ecglens.analysis.shapes import likeness, narrowness, within
from ecglens.analysis.windows import Windows
from ecglens.detector.peaks import RATE_HZ
from ecglens.scores.episodes import find_episodes
from ecglens.segments.params import NOISE
from ecglens.signals import spans

_NARROW, _ALIKE = 0.85, 0.9  # as `narrowness` and `likeness` count
_DENYING = 0.75  # the share of an alarm that narrow beats of the usual shape must fill to deny it
_AROUND_S = 300  # either side of an alarm, where the usual shape is taken from
_RUN_BEATS, _RUN_INTERVAL_S, _RUN_CHANCE = 8, 0.6, 0.85  # VT is faster than 100 a minute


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


def fast_runs(times_s: np.ndarray, chances: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """runs × 2, in beats: the long, fast and sure runs of V beats. `chances` is each beat's probability of V."""
    is_v = chances > 0.5
    linked = is_v[1:] & is_v[:-1] & ~breaks[1:] & (np.diff(times_s) < _RUN_INTERVAL_S)
    runs = spans.runs_of(linked) + np.array([0, 1])
    long = runs[np.diff(runs)[:, 0] >= _RUN_BEATS]
    return np.asarray(long[np.array([chances[first:stop].mean() > _RUN_CHANCE for first, stop in long], bool)])
