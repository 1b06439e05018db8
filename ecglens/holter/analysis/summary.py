"""The totals of an analysis: `summary.json`."""

from typing import Any

import numpy as np
import pandas as pd

from ecglens.holter.analysis.chain import Models
from ecglens.holter.analysis.findings import AF, PAUSE_S, UNKNOWN, UNREADABLE, VTVF, Analysis, holds_ecg
from ecglens.io.leads import Lead
from ecglens.signals import spans
from ecglens.signals.spans import runs_of

FORMAT_VERSION = 1
RATE_BEATS = 8  # intervals that the lowest and highest heart rates are means of


def intervals_s(analysis: Analysis) -> pd.Series:
    """The RR interval before each beat. It is NaN where fibrillation or an unreadable stretch lies in between."""
    beats, episodes = analysis
    n_within = np.diff(np.searchsorted(beats["time_s"].to_numpy(), episodes[["start_s", "end_s"]].to_numpy()))[:, 0]
    breaks = episodes[(episodes["label"] == UNREADABLE) | ((episodes["label"] == VTVF) & (n_within == 0))]
    lost = spans.covered(spans.merge(breaks[["start_s", "end_s"]].to_numpy() * 1000), beats["time_s"].to_numpy() * 1000)
    return beats["time_s"].diff().where(np.diff(lost, prepend=0) == 0)


def heart_rates(analysis: Analysis) -> pd.Series:
    """Beats a minute, over the `RATE_BEATS` intervals that end at each beat."""
    return 60 / intervals_s(analysis).rolling(RATE_BEATS).mean()


def runs_of_label(analysis: Analysis, label: str) -> np.ndarray:
    """runs × 2, in rows of `beats`: consecutive beats of one label, with no break in the signal between them."""
    own, joined = (analysis.beats["label"] == label).to_numpy(), intervals_s(analysis).notna().to_numpy()
    slots = np.column_stack([own & joined & np.append(False, own[:-1])[: len(own)], own]).ravel()
    return np.asarray(runs_of(slots) // 2)


def _figure(value: float, digits: int) -> float | None:
    return None if np.isnan(value) else round(float(value), digits)


def summarise(analysis: Analysis, lead: Lead, models: Models) -> dict[str, Any]:
    beats, episodes = analysis
    counts = {label: int((beats["label"] == label).sum()) for label in dict.fromkeys([*models.beats.labels, UNKNOWN])}
    n_read = max(1, len(beats) - counts[UNKNOWN])
    lengths_s = (episodes["end_s"] - episodes["start_s"]).groupby(episodes["label"])
    kinds = dict.fromkeys(
        [VTVF] * (VTVF in models.windows.classes) + [AF] * bool(models.rhythm) + [UNREADABLE, *episodes["label"]]
    )
    totals_s = {label: float(lengths_s.sum().get(label, 0)) for label in kinds}
    readable_s = lead.duration_s - totals_s[UNREADABLE]
    intervals, rates = intervals_s(analysis), heart_rates(analysis)
    runs = {label: np.diff(runs_of_label(analysis, label))[:, 0] for label in ("S", "V") if label in counts}
    return {
        "format_version": FORMAT_VERSION,
        "ecg_found": holds_ecg(analysis),
        "duration_s": round(lead.duration_s, 3),
        "lead": lead.name,
        "rate_hz": lead.rate_hz,
        "counts": counts,
        "burden": {label: round(count / n_read, 6) for label, count in counts.items() if label != UNKNOWN},
        "heart_rate_bpm": {
            "mean": _figure(60 / intervals.mean(), 1),
            "min": _figure(rates.min(), 1),
            "max": _figure(rates.max(), 1),
        },
        "pauses": {"count": int((intervals >= PAUSE_S).sum()), "longest_rr_s": _figure(intervals.max(), 3)},
        "runs": {
            label: {
                "single": int((n == 1).sum()),
                "pairs": int((n == 2).sum()),
                "runs": int((n > 2).sum()),
                "longest": int(n.max(initial=0)),
            }
            for label, n in runs.items()
        },
        "episodes": {
            label: {
                "count": int(lengths_s.size().get(label, 0)),
                "total_s": round(total, 3),
                "share": round(total / lead.duration_s, 6),
            }
            for label, total in totals_s.items()
        },
        "af_burden": round(totals_s[AF] / readable_s, 6) if AF in totals_s and readable_s > 0.001 else None,
        "model_version": {job: model.version for job, model in models.parts.items()},
        "simulated_training": any(model.simulated for model in models.parts.values()),
    }
