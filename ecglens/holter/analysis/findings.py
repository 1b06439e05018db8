"""The result of an analysis: a table of beats and a table of episodes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

VTVF, AF, UNREADABLE, UNKNOWN = "VT/VF", "AF", "unreadable", "Q"
PAUSE_S = 2  # The summary counts an RR interval of this length or more as a pause.
NO_SPANS = np.empty((0, 2), np.int64)


class Analysis(NamedTuple):
    """`beats` has `sample, time_s, label, confidence`, and `episodes` has `start_s, end_s, label, confidence`."""

    beats: pd.DataFrame
    episodes: pd.DataFrame


def episode_rows(label: str, stretches: np.ndarray, confidence: np.ndarray, rate_hz: float) -> pd.DataFrame:
    """Convert sample spans of one label to rows of the episodes table."""
    start_s, end_s = stretches.T / rate_hz
    labels = pd.Series([label] * len(start_s), dtype=str)
    return pd.DataFrame({"start_s": start_s, "end_s": end_s, "label": labels, "confidence": confidence})


def spans_of(analysis: Analysis, label: str, rate_hz: float) -> np.ndarray:
    """Return the episodes of one label as sample spans."""
    matching = analysis.episodes[analysis.episodes["label"] == label]
    return np.asarray(np.round(matching[["start_s", "end_s"]].to_numpy(float) * rate_hz), np.int64)


def holds_ecg(analysis: Analysis) -> bool:
    """Return whether the analysis found any beat, or any episode other than an unreadable one."""
    return len(analysis.beats) > 0 or bool((analysis.episodes["label"] != UNREADABLE).any())
