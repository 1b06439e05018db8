"""Compute the totals of an analysis, for `summary.json`."""

from typing import Any

import numpy as np
import pandas as pd

from ecglens.holter.analysis.chain import Models
from ecglens.holter.analysis.findings import AF, PAUSE_S, UNKNOWN, UNREADABLE, VTVF, Analysis, holds_ecg
from ecglens.holter.analysis.ventricular import episode_labels
from ecglens.io.leads import Lead
from ecglens.signals import spans

FORMAT_VERSION = 1
RATE_BEATS = 8  # The lowest and highest heart rates are means over this many intervals.


def intervals_s(analysis: Analysis) -> pd.Series:
    """Return the RR interval before each beat, or NaN where fibrillation or an unreadable stretch lies in between."""
    beats, episodes = analysis
    times_s, labels = beats["time_s"].to_numpy(), episodes["label"].to_numpy()
    spans_s = np.column_stack([episodes["start_s"], episodes["end_s"]])
    has_no_beats = np.diff(np.searchsorted(times_s, spans_s))[:, 0] == 0
    breaks_ms = spans.merge(spans_s[(labels == UNREADABLE) | ((labels == VTVF) & has_no_beats)] * 1000)
    is_unbroken = np.diff(spans.covered(breaks_ms, times_s * 1000), prepend=0) == 0
    return pd.Series(np.where(is_unbroken, np.diff(times_s, prepend=np.nan), np.nan), beats.index)


def heart_rates(analysis: Analysis) -> pd.Series:
    """Return the beats per minute over the `RATE_BEATS` intervals that end at each beat."""
    return 60 / intervals_s(analysis).rolling(RATE_BEATS).mean()


def runs_of_label(analysis: Analysis, label: str) -> np.ndarray:
    """Return the runs of consecutive beats with one label and no break between them, as runs × 2 of row numbers."""
    has_label = (analysis.beats["label"] == label).to_numpy()
    continues_run = np.zeros(len(has_label), bool)
    continues_run[1:] = has_label[1:] & has_label[:-1] & intervals_s(analysis).notna().to_numpy()[1:]
    is_first = has_label & ~continues_run
    is_last = has_label & ~np.roll(continues_run, -1)
    return np.column_stack([np.flatnonzero(is_first), np.flatnonzero(is_last) + 1])


def _rounded(value: float, digits: int) -> float | None:
    return None if np.isnan(value) else round(float(value), digits)


def _run_counts(analysis: Analysis, label: str) -> dict[str, int]:
    lengths = np.diff(runs_of_label(analysis, label))[:, 0]
    return {
        "single": int((lengths == 1).sum()),
        "pairs": int((lengths == 2).sum()),
        "runs": int((lengths > 2).sum()),
        "longest": int(lengths.max(initial=0)),
    }


def _episode_lengths_s(episodes: pd.DataFrame, models: Models) -> dict[str, np.ndarray]:
    """Return the lengths of the episodes by label. A label that the models can find is listed even without any."""
    labels = episode_labels(models.windows.classes)
    if models.rhythm:
        labels.append(AF)
    lengths_s, found = (episodes["end_s"] - episodes["start_s"]).to_numpy(), episodes["label"].to_numpy()
    return {label: lengths_s[found == label] for label in dict.fromkeys([*labels, UNREADABLE, *found])}


def summarise(analysis: Analysis, lead: Lead, models: Models) -> dict[str, Any]:
    """Return the counts, heart rates, pauses, runs and episode totals of one lead's analysis."""
    beats, episodes = analysis
    counts = {label: int((beats["label"] == label).sum()) for label in dict.fromkeys([*models.beats.labels, UNKNOWN])}
    n_labelled = max(1, len(beats) - counts[UNKNOWN])
    lengths_s = _episode_lengths_s(episodes, models)
    totals_s = {label: float(lengths.sum()) for label, lengths in lengths_s.items()}
    readable_s = lead.duration_s - totals_s[UNREADABLE]
    intervals, rates = intervals_s(analysis), heart_rates(analysis)
    return {
        "format_version": FORMAT_VERSION,
        "ecg_found": holds_ecg(analysis),
        "duration_s": round(lead.duration_s, 3),
        "lead": lead.name,
        "rate_hz": lead.rate_hz,
        "counts": counts,
        "burden": {label: round(count / n_labelled, 6) for label, count in counts.items() if label != UNKNOWN},
        "heart_rate_bpm": {
            "mean": _rounded(60 / intervals.mean(), 1),
            "min": _rounded(rates.min(), 1),
            "max": _rounded(rates.max(), 1),
        },
        "pauses": {"count": int((intervals >= PAUSE_S).sum()), "longest_rr_s": _rounded(intervals.max(), 3)},
        "runs": {label: _run_counts(analysis, label) for label in ("S", "V") if label in counts},
        "episodes": {
            label: {
                "count": len(lengths_s[label]),
                "total_s": round(total_s, 3),
                "share": round(total_s / lead.duration_s, 6),
            }
            for label, total_s in totals_s.items()
        },
        "af_burden": round(totals_s[AF] / readable_s, 6) if AF in totals_s and readable_s > 0.001 else None,
        "model_version": models.versions,
        "simulated_training": any(model.simulated for model in models.parts.values()),
    }
