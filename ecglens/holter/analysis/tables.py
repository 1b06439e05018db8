"""From a finished `Reading` to the tables of an `Analysis`."""

import numpy as np
import pandas as pd

from ecglens.holter.analysis.findings import AF, UNKNOWN, UNREADABLE, VTVF, Analysis, episode_rows
from ecglens.holter.analysis.state import AnalysisState
from ecglens.segments.params import NOISE
from ecglens.signals import spans


def _mean_at_beats(reading: AnalysisState, chances: pd.Series, stretches: np.ndarray) -> np.ndarray:
    rows = np.searchsorted(reading.samples[reading.labelled], stretches)
    totals = np.append(0, np.cumsum(chances.to_numpy(np.float64)))
    return np.asarray(np.diff(totals[rows])[:, 0] / np.maximum(np.diff(rows)[:, 0], 1))


def _confidence(reading: AnalysisState, label: str, found: np.ndarray) -> np.ndarray:
    if label == UNREADABLE:
        broken = spans.share(spans.merge(reading.base.faults), found)
        return np.asarray(np.maximum(np.maximum(reading.quality.mean(NOISE, found), broken), 0.5))
    if label == AF and reading.rhythm is not None:
        return np.asarray(np.maximum(_mean_at_beats(reading, reading.rhythm[AF], found), 0.5))
    by_windows = reading.windows.mean(label, found)
    if label == VTVF and reading.models.beats_speak and "V" in reading.scores:
        return np.asarray(np.maximum(by_windows, _mean_at_beats(reading, reading.scores["V"], found)))
    return by_windows


def tabulate(reading: AnalysisState) -> Analysis:
    rate_hz, samples, scores = reading.lead.rate_hz, reading.samples, reading.scores.to_numpy()
    labels, confidence = np.full(len(samples), UNKNOWN, object), reading.sureness.copy()
    labels[reading.labelled] = reading.scores.columns[scores.argmax(axis=1)]
    confidence[reading.labelled] = scores.max(axis=1)
    columns = {"sample": samples, "time_s": samples / rate_hz, "label": pd.Series(labels, dtype=str)}
    beats = pd.DataFrame(columns | {"confidence": confidence})[reading.counted]
    episodes = pd.concat(
        episode_rows(label, found, _confidence(reading, label, found), rate_hz)
        for label, found in ({UNREADABLE: reading.unreadable} | reading.findings).items()
    ).sort_values("start_s", kind="stable")
    return Analysis(*(table.round(4).reset_index(drop=True) for table in (beats, episodes)))
