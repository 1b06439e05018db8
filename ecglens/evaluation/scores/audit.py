"""Turn an audit's counts per record into its scores, with intervals over patients."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ecglens.evaluation.scores.bootstrap import bootstrap_counts, interval

LENGTHS_S = {"under_5_s": 0, "5_to_30_s": 5, "over_30_s": 30}  # the shortest annotated episode of each group
ScoreFunction = Callable[[pd.DataFrame], pd.Series]  # from rows of summed counts to one score per row


def _share(part: str, rest: str) -> ScoreFunction:
    return lambda counts: counts[part] / (counts[part] + counts[rest])


def _ratio(numerator: str, denominator: str, factor: float = 1) -> ScoreFunction:
    return lambda counts: factor * counts[numerator] / counts[denominator]


def _f1(name: str) -> ScoreFunction:
    def score(counts: pd.DataFrame) -> pd.Series:
        true, missed, false = counts[f"{name}_true"], counts[f"{name}_missed"], counts[f"{name}_false"]
        return 2 * true / (2 * true + missed + false)

    return score


def _total(name: str) -> ScoreFunction:
    return lambda counts: counts[name]


SCORES: dict[str, ScoreFunction] = {
    "unread_share": _ratio("unreadable_s", "hours", 1 / 3600),
    "missed_beat_share": _share("qrs_missed", "qrs_true"),
    "false_beat_share": _share("qrs_false", "qrs_true"),
    "f1": lambda counts: pd.concat([_f1(name)(counts) for name in "NSV"], axis=1).mean(axis=1),
    **{f"{name}_sensitivity": _share(f"{name}_true", f"{name}_missed") for name in "SV"},
    **{f"{name}_precision": _share(f"{name}_true", f"{name}_false") for name in "SV"},
    **{f"{name}_f1": _f1(name) for name in "SV"},
    **{f"false_{name}_an_hour": _ratio(f"{name}_false", "hours") for name in "SV"},
    "V_kept": _share("V_detected", "V_rejected"),
    "pause_sensitivity": _ratio("pauses_found", "pauses"),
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
        name: _ratio(name, "normal")
        for name in ("normal_with_v", "normal_with_s", "normal_with_af", "normal_unreadable")
    },
    "noisy_unreadable": _ratio("noisy_unreadable", "noisy"),
    "with_vtvf": _total("with_vtvf"),
    "resting_af_found": _ratio("fibrillation_found", "fibrillation"),
    "resting_flutter_found": _ratio("flutter_found", "flutter"),
    "other_with_af": _ratio("other_with_af", "other"),
    "sinus_with_finding": _ratio("sinus_with_finding", "sinus"),
}


def score_audit(records: pd.DataFrame) -> pd.DataFrame:
    """Return the columns `score`, `value`, `low` and `high` for each of the `SCORES` whose counts the records have.

    An undefined score, such as a sensitivity without any cases, is left out.
    """
    by_patient = records.groupby("patient").sum(numeric_only=True).astype(float)
    totals = by_patient.sum().to_frame().T
    resamples = pd.DataFrame(bootstrap_counts(by_patient.to_numpy()), columns=by_patient.columns)
    rows = []
    for name, score in SCORES.items():
        try:
            value = score(totals).iloc[0]
        except KeyError:  # This audit does not count what the score needs.
            continue
        if np.isfinite(value):
            rows.append([name, value, *interval(score(resamples).dropna().to_numpy())])
    return pd.DataFrame(rows, columns=["score", "value", "low", "high"])
