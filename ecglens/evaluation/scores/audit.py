"""From an audit's counts per record to its scores, with intervals over patients."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd

from ecglens.evaluation.scores.bootstrap import bootstrap_counts, interval

LENGTHS_S = {"under_5_s": 0, "5_to_30_s": 5, "over_30_s": 30}  # of annotated episodes, from this length
Score = Callable[[pd.DataFrame], pd.Series]


def _share(part: str, *others: str) -> Score:
    return lambda counts: counts[part] / counts[[part, *others]].sum(axis=1)


def _per(top: str, bottom: str, factor: float = 1) -> Score:
    return lambda counts: factor * counts[top] / counts[bottom]


def _f1(name: str) -> Score:
    def score(counts: pd.DataFrame) -> pd.Series:
        return (
            2
            * counts[f"{name}_true"]
            / (2 * counts[f"{name}_true"] + counts[f"{name}_missed"] + counts[f"{name}_false"])
        )

    return score


def _total(name: str) -> Score:
    return lambda counts: counts[name]


# An audit gets those whose counts it has.
SCORES: dict[str, Score] = {
    "unread_share": _per("unreadable_s", "hours", 1 / 3600),
    "missed_beat_share": _share("qrs_missed", "qrs_true"),
    "false_beat_share": _share("qrs_false", "qrs_true"),
    "f1": lambda counts: pd.concat([_f1(name)(counts) for name in "NSV"], axis=1).mean(axis=1),
    **{f"{name}_sensitivity": _share(f"{name}_true", f"{name}_missed") for name in "SV"},
    **{f"{name}_precision": _share(f"{name}_true", f"{name}_false") for name in "SV"},
    **{f"{name}_f1": _f1(name) for name in "SV"},
    **{f"false_{name}_an_hour": _per(f"{name}_false", "hours") for name in "SV"},
    "V_kept": _share("V_detected", "V_rejected"),
    "pause_sensitivity": _per("pauses_found", "pauses"),
    "false_pauses": _total("false_pauses"),
    "af_sensitivity": _share("af_true_s", "af_missed_s"),
    "af_precision": _share("af_true_s", "af_false_s"),
    "false_af_episodes": _total("false_af_episodes"),
    "vtvf_sensitivity": _share("vtvf_true_s", "vtvf_missed_s"),
    "vtvf_specificity": lambda counts: 1 - counts["vtvf_false_s"] / counts["vtvf_other_s"],
    "false_alarms": _total("false_alarms"),
    "false_alarms_in_records_without": _total("false_alarms_in_records_without"),
    "af_f1": _f1("af"),
    **{
        name: _per(name, "normal") for name in ("normal_with_v", "normal_with_s", "normal_with_af", "normal_unreadable")
    },
    "noisy_unreadable": _per("noisy_unreadable", "noisy"),
    "with_vtvf": _total("with_vtvf"),
}


def score_audit(records: pd.DataFrame) -> pd.DataFrame:
    """`score, value, low, high`. A score of nothing, such as a sensitivity without cases, is left out."""
    counts = records.groupby("patient").sum(numeric_only=True).astype(float)
    total, drawn = counts.sum().to_frame().T, pd.DataFrame(bootstrap_counts(counts.to_numpy()), columns=counts.columns)
    rows = []
    for name, score in SCORES.items():
        with suppress(KeyError):
            if np.isfinite(value := score(total).iloc[0]):
                rows.append([name, value, *interval(score(drawn).dropna().to_numpy())])
    return pd.DataFrame(rows, columns=["score", "value", "low", "high"])
