"""From one lead to its beats and episodes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from ecglens.analysis.models import Labeller, Models
from ecglens.analysis.preparing import Prepared, prepare_lead
from ecglens.detector.peaks import DENOISE, RATE_HZ, detect_beats
from ecglens.readers.leads import Lead
from ecglens.scores.episodes import find_episodes
from ecglens.segments.params import NOISE
from ecglens.signals import spans
from ecglens.signals.gathering import gather, window_starts
from ecglens.signals.scaling import zscore
from ecglens.signals.spans import runs_of

VTVF, UNREADABLE, UNKNOWN = "VT/VF", "unreadable", "Q"
_FAINT = 0.04  # of the recording's usual amplitude, below which a window is flat
_ISLAND_S = 2  # readable signal this short between unreadable stretches is unreadable too


class Analysis(NamedTuple):
    """`beats` has `sample, time_s, label, confidence`, and `episodes` has `start_s, end_s, label, confidence`."""

    beats: pd.DataFrame
    episodes: pd.DataFrame


class _Windows(NamedTuple):
    """Window k stands for the samples of the lead from `edges[k]` to `edges[k + 1]`."""

    edges: np.ndarray
    scores: pd.DataFrame

    def mean(self, column: str, stretches: np.ndarray) -> np.ndarray:
        totals = np.append(0, np.cumsum(self.scores[column].to_numpy() * np.diff(self.edges)))
        return np.asarray(
            np.diff(np.interp(stretches, self.edges, totals), axis=1)[:, 0] / np.diff(stretches, axis=1)[:, 0]
        )


def _score_windows(model: Labeller, prepared: Prepared, n_samples: int, n_threads: int) -> _Windows:
    length, n = model.cut.length, len(prepared.signal)
    starts = window_starts(n, length) if n >= length else np.zeros(1, np.int64)
    edges = np.round(starts / prepared.ratio).astype(np.int64)
    if n > length and n % length >= length / 4:  # The last window overlaps the one before it.
        edges, starts = np.append(edges, round((starts[-1] + length) / prepared.ratio)), np.append(starts, n - length)
    return _Windows(np.append(edges, n_samples), model.scores(prepared.signal, starts, n_threads))


def _unreadable(quality: _Windows, prepared: Prepared, rate_hz: float) -> np.ndarray:
    starts = np.round(quality.edges[:-1] * prepared.ratio).astype(np.int64)
    heights = np.maximum.reduceat(prepared.signal, starts) - np.minimum.reduceat(prepared.signal, starts)
    usual = ndimage.percentile_filter(heights, 75, min(901, len(heights)), mode="reflect")
    lost = (quality.scores[NOISE].to_numpy() > 0.5) | (heights <= _FAINT * usual)
    return spans.merge(prepared.faults, quality.edges[runs_of(lost)], closer_than=_ISLAND_S * rate_hz)


def _findings(windows: _Windows, unreadable: np.ndarray) -> dict[str, np.ndarray]:
    """The spans of VT/VF, or with a model that has no such class, those of each of its classes."""
    readable = np.diff(spans.covered(unreadable, windows.edges)) < 0.5 * np.diff(windows.edges)
    if VTVF in windows.scores:
        runs = {VTVF: find_episodes(windows.scores[VTVF].to_numpy() * readable)}
    else:
        called = windows.scores.idxmax(axis=1).to_numpy()
        runs = {label: runs_of((called == label) & readable) for label in windows.scores if label != NOISE}
    return {label: spans.without(windows.edges[found], unreadable) for label, found in runs.items()}


def _is_organised(signal: np.ndarray, peaks: np.ndarray, start: float, stop: float) -> bool:
    """Whether an episode is a tachycardia with beats to count: steady, under 215 a minute, and of one shape."""
    own = peaks[slice(*np.searchsorted(peaks, [start, stop]))]
    if len(own) < max(4, (stop - start) / RATE_HZ):
        return False
    gaps_s = np.diff(own) / RATE_HZ
    shapes = zscore(gather(signal, own.round().astype(np.int64) - RATE_HZ // 8, RATE_HZ // 3))
    alike = (shapes[1:] * shapes[:-1]).mean(axis=1) > 0.85
    steady = (gaps_s > 0.28) & (np.abs(gaps_s / np.median(gaps_s) - 1) < 0.2)
    return bool(gaps_s[alike & steady].sum() > 0.6 * (stop - start) / RATE_HZ)


def _episode_rows(label: str, stretches: np.ndarray, confidence: np.ndarray, rate_hz: float) -> pd.DataFrame:
    start_s, end_s = stretches.T / rate_hz
    return pd.DataFrame(
        {
            "start_s": start_s,
            "end_s": end_s,
            "label": pd.Series([label] * len(start_s), dtype=str),
            "confidence": confidence,
        }
    )


def label_lead(
    lead: Lead, models: Models, n_threads: int = 1, advance: Callable[[float], None] = lambda share: None
) -> Analysis:
    """`advance` is told each share of the work as it is done."""
    ready = {(RATE_HZ, DENOISE): prepare_lead(lead, RATE_HZ, DENOISE, lambda share: advance(0.2 * share))}
    base = ready[RATE_HZ, DENOISE]

    def prepared_for(model: Labeller) -> Prepared:
        key = model.cut.rate, model.cut.denoise
        return ready.get(key) or ready.setdefault(key, prepare_lead(lead, *key))

    windows = quality = _score_windows(models.quality, prepared_for(models.quality), lead.n_samples, n_threads)
    if models.windows is not models.quality:
        windows = _score_windows(models.windows, prepared_for(models.windows), lead.n_samples, n_threads)
    advance(0.15)
    peaks, sureness = detect_beats(models.detector.network, base.signal, models.detector.threshold, n_threads)
    advance(0.4)
    samples = np.minimum(np.round(peaks / base.ratio).astype(np.int64), lead.n_samples - 1)
    unreadable = _unreadable(quality, base, lead.rate_hz)
    findings = _findings(windows, unreadable)
    alarms = findings.get(VTVF, np.empty((0, 2), np.int64))
    fibrillating = alarms[[not _is_organised(base.signal, peaks, *(span * base.ratio)) for span in alarms]]
    counted = ~spans.inside(fibrillating, samples) & ~spans.inside(spans.merge(base.faults), samples)
    readable = counted & ~spans.inside(unreadable, samples)
    readable_s = (lead.n_samples - np.diff(unreadable).sum()) / lead.rate_hz
    # Noise passes for a few seconds of ECG now and then, so a recording needs more than that to be one.
    if (readable.sum() < 3 and not len(fibrillating)) or readable_s < min(60, 0.15 * lead.duration_s):
        unreadable, findings = np.array([[0, lead.n_samples]]), {}
        counted = readable = np.zeros(len(samples), bool)

    own = prepared_for(models.beats)
    scores = models.beats.scores(
        own.signal, np.round(peaks[readable] * own.ratio / base.ratio).astype(np.int64), n_threads
    )
    labels = np.full(len(samples), UNKNOWN, object)
    labels[readable], sureness[readable] = (
        scores.columns[scores.to_numpy().argmax(axis=1)],
        scores.to_numpy().max(axis=1),
    )
    beats = pd.DataFrame(
        {
            "sample": samples,
            "time_s": samples / lead.rate_hz,
            "label": pd.Series(labels, dtype=str),
            "confidence": sureness,
        }
    )
    advance(0.25)

    broken = np.diff(spans.covered(spans.merge(base.faults), unreadable.ravel()))[::2] / np.diff(unreadable)[:, 0]
    episodes = [
        _episode_rows(
            UNREADABLE, unreadable, np.maximum(np.maximum(quality.mean(NOISE, unreadable), broken), 0.5), lead.rate_hz
        )
    ]
    episodes += [
        _episode_rows(label, found, windows.mean(label, found), lead.rate_hz) for label, found in findings.items()
    ]
    tables = beats[counted], pd.concat(episodes).sort_values("start_s", kind="stable")
    return Analysis(*(table.round(4).reset_index(drop=True) for table in tables))


def holds_ecg(analysis: Analysis) -> bool:
    return len(analysis.beats) > 0 or bool((analysis.episodes["label"] != UNREADABLE).any())
