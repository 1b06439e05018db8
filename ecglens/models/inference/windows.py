"""Choose the windows of a raw signal that count towards its score, for `predict` and `predict_proba` alike."""

import math
from dataclasses import dataclass

import numpy as np

from ecglens.segments.params import CutParams
from ecglens.signals import spans
from ecglens.signals.gathering import window_starts
from ecglens.signals.resampling import MAX_BRIDGED_GAP_S, rate_ratio

_MAX_MISSING_SHARE = 0.5  # of a window that is scored because the recording has no complete one
_MIN_FILLED_SHARE = 0.99  # A signal that fills less of its one window is padded by more than rounding.


@dataclass(frozen=True)
class Windows:
    """The consecutive windows of a signal. `refusal` says why none of them is scored, if that is so."""

    positions: np.ndarray  # at the model's rate, as `cut_segments` takes them
    times_s: np.ndarray  # windows × 2: the start and the end
    is_scored: np.ndarray
    warnings: list[str]
    refusal: str


def resampled_length(n_samples: int, rate_hz: float, cut: CutParams) -> int:
    """Return the length of a raw signal at the model's rate."""
    return math.ceil(n_samples * rate_ratio(rate_hz, cut.rate))


def _missing_shares(signals: np.ndarray, rate_hz: float, times_s: np.ndarray) -> np.ndarray:
    """Return the share of each window that lies in a gap too long to bridge. A lead without any sample is no gap."""
    is_missing = ~np.isfinite(signals)
    gaps = spans.runs_of(is_missing[~is_missing.all(axis=1)].any(axis=0))
    long_gaps = gaps[gaps[:, 1] - gaps[:, 0] > MAX_BRIDGED_GAP_S * rate_hz]
    return spans.share(long_gaps, np.round(times_s * rate_hz).astype(np.int64))


def choose_windows(signals: np.ndarray, rate_hz: float, cut: CutParams) -> Windows:
    """Tile raw leads × samples with windows. As in a study, those with a gap are skipped, unless there is `context`."""
    starts = window_starts(max(resampled_length(signals.shape[1], rate_hz, cut), cut.length), cut.length)
    window_s, duration_s = cut.length / cut.rate, signals.shape[1] / rate_hz
    times_s = np.column_stack([starts / cut.rate, np.minimum(starts / cut.rate + window_s, duration_s)])
    missing_shares = _missing_shares(signals, rate_hz, times_s)
    is_scored = (missing_shares == 0) | cut.context
    if not is_scored.any():
        is_scored = missing_shares < _MAX_MISSING_SHARE
    warnings = []
    if missing_shares.any():
        warnings.append(f"samples are missing in {np.count_nonzero(missing_shares)} of {len(starts)} windows")
    if cut.pad_short and duration_s < _MIN_FILLED_SHARE * window_s:
        warnings.append(f"it is shorter than the model's window of {window_s:.3g} s, and was padded")
    refusal = "" if is_scored.any() else "most of its samples are missing"
    return Windows(starts + cut.n_before, times_s, is_scored, warnings, refusal)
