"""Pack a recording into its report: blocks of signed bytes, each with a scale of its own."""

import base64
from typing import Any

import numpy as np

from ecglens.holter.analysis.findings import PAUSE_S, UNKNOWN, UNREADABLE, Analysis
from ecglens.holter.analysis.preprocessing import FilteredLead
from ecglens.holter.analysis.summary import intervals_s
from ecglens.holter.detector.peaks import RATE_HZ
from ecglens.holter.report.strips import MILLIVOLTS, filtered
from ecglens.io.leads import Lead
from ecglens.signals import spans
from ecglens.signals.resampling import rate_ratio

BLOCK = 1536  # samples. 3 divides it, so each block has its own characters of base64
MOST_BLOCKS = 8100  # 27 hours at the detector's rate, in 17 MB
_FINE_HZ, _FINE_S = 250, 2 * 3600  # A recording up to this length is stored at this finer rate.
_MISSING, _CHUNK_BLOCKS = -128, 64


def kept_blocks(analysis: Analysis, n_blocks: int, block_s: float) -> np.ndarray:
    """Return the blocks that the page holds: all of them, or those around the findings if there are too many.

    The kinds of finding take turns, so that a common one cannot crowd out a rare one.
    """
    if n_blocks <= MOST_BLOCKS:
        return np.arange(n_blocks)
    beats, episodes = analysis
    kinds = [rows[["start_s", "end_s"]].to_numpy().ravel() for _, rows in episodes.groupby("label")]
    kinds += [rows["time_s"].to_numpy() for label, rows in beats.groupby("label") if label not in ("N", UNKNOWN)]
    kinds += [beats["time_s"][intervals_s(analysis) >= PAUSE_S].to_numpy(), np.arange(0, n_blocks * block_s, 1800)]
    turn, rng = np.full(n_blocks, np.inf), np.random.default_rng(0)
    for times_s in kinds:
        blocks = rng.permutation(np.unique(times_s // block_s).astype(int))
        for step in (-1, 0, 1):
            np.minimum.at(turn, (blocks + step).clip(0, n_blocks - 1), np.arange(len(blocks)))
    best = np.argsort(turn, kind="stable")[:MOST_BLOCKS]
    return np.sort(best[np.isfinite(turn[best])])


def _rows(lead: Lead, base: FilteredLead, rate_hz: int, first: int, stop: int) -> np.ndarray:
    """Return blocks × samples. The filtered lead is reused, unless it has another rate or blanks a fault here."""
    ratio = float(rate_ratio(lead.rate_hz, rate_hz))
    span = np.array([[first, stop]]) * BLOCK / ratio
    if rate_hz == RATE_HZ and not spans.share(spans.merge(base.faults), span)[0]:
        values = base.signal[first * BLOCK : stop * BLOCK]
    else:
        values = filtered(lead, rate_hz, first * BLOCK, stop * BLOCK)
    return np.pad(values, (0, (stop - first) * BLOCK - len(values)), constant_values=np.nan).reshape(-1, BLOCK)


def pack(analysis: Analysis, lead: Lead, base: FilteredLead, groups: np.ndarray) -> tuple[dict[str, Any], list[str]]:
    """Return what the page's script reads: the findings as JSON, and the samples as pieces of base64."""
    rate_hz = _FINE_HZ if lead.duration_s <= _FINE_S else RATE_HZ
    true_hz = lead.rate_hz * float(rate_ratio(lead.rate_hz, rate_hz))
    n_blocks = int(np.ceil(lead.duration_s * true_hz / BLOCK))
    kept = kept_blocks(analysis, n_blocks, BLOCK / true_hz)
    is_kept = np.isin(np.arange(n_blocks + 1), kept)
    scales, packed = [], []
    for first, end in spans.runs_of(is_kept):
        for start in range(first, end, _CHUNK_BLOCKS):
            rows = _rows(lead, base, rate_hz, start, min(end, start + _CHUNK_BLOCKS))
            scale = np.maximum(np.abs(np.nan_to_num(rows)).max(axis=1), 1e-30) / 127
            steps = np.nan_to_num(np.round(rows / scale[:, None]), nan=_MISSING).astype(np.int8)
            packed.append(base64.b64encode(steps.tobytes()).decode())
            scales += [float(f"{value:.4g}") for value in scale]
    beats, episodes = analysis
    shown = is_kept[(beats["time_s"].to_numpy() * true_hz // BLOCK).astype(int).clip(0, n_blocks)]
    names, codes = np.unique(beats["label"].to_numpy(str), return_inverse=True)
    pauses = intervals_s(analysis)[shown].loc[lambda intervals: intervals >= PAUSE_S]
    data = {
        "duration": lead.duration_s,
        "rate": true_hz,
        "block": BLOCK,
        "blocks": kept.tolist(),
        "scales": scales,
        "millivolts": MILLIVOLTS.get(lead.unit.casefold(), 0),
        "steps": np.diff(np.round(1000 * beats["time_s"][shown]).astype(np.int64), prepend=0).tolist(),
        "names": names.tolist(),
        "labels": codes[shown].tolist(),
        "groups": groups[shown].tolist(),
        "pauses": (beats["time_s"][pauses.index] - pauses / 2).round(3).tolist(),
        "episodes": episodes[["start_s", "end_s", "label"]].to_numpy().tolist(),
        "unreadable": UNREADABLE,
        "kept": len(kept) / n_blocks,
    }
    return data, packed
