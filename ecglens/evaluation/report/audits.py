"""The report's tables of the audits, and of the spread between seeds."""

from functools import partial

import pandas as pd

from ecglens.evaluation.report.tables import PROTOCOLS, bracketed, percent
from ecglens.evaluation.scores.audit import LENGTHS_S

# Each score's title, and the counts that are shown beside it.
_SCORES = {
    "unread_share": ("time called unreadable", ""),
    "missed_beat_share": ("beats missed", "{qrs_missed:,}"),
    "false_beat_share": ("false beats", "{qrs_false:,}"),
    "f1": ("mean F1 of N, S and V", ""),
    "S_sensitivity": ("S sensitivity", "{S_true:,} found, {S_missed:,} missed"),
    "S_precision": ("S precision", "{S_false:,} false"),
    "S_f1": ("S F1", ""),
    "false_S_an_hour": ("false S beats an hour", ""),
    "V_sensitivity": ("V sensitivity", "{V_true:,} found, {V_missed:,} missed"),
    "V_precision": ("V precision", "{V_false:,} false"),
    "false_V_an_hour": ("false V beats an hour", ""),
    "V_kept": ("detected V beats that are not rejected as artefacts", "{V_rejected:,} rejected"),
    "pause_sensitivity": ("pauses found", "{pauses_found:,} of {pauses:,}"),
    "false_pauses": ("false pauses", ""),
    "af_sensitivity": ("AF sensitivity, by time", ""),
    "af_precision": ("AF precision, by time", ""),
    "false_af_episodes": ("false AF episodes", ""),
    "vtvf_sensitivity": ("VT/VF sensitivity, by time", ""),
    "vtvf_specificity": ("VT/VF specificity, by time", ""),
    "false_alarms": ("false VT/VF episodes", "{false_alarms_in_records_without:,} in records without any"),
    "af_f1": ("F1 of AF, by recording", "{af_true:,} found, {af_missed:,} missed, {af_false:,} false"),
    "normal_with_v": ("normal recordings with a V beat", "{normal_with_v:,} of {normal:,}"),
    "normal_with_s": ("normal recordings with an S beat", "{normal_with_s:,}"),
    "normal_with_af": ("normal recordings with AF", "{normal_with_af:,}"),
    "normal_unreadable": ("normal recordings that are mostly unreadable", "{normal_unreadable:,}"),
    "noisy_unreadable": ("noisy recordings that are mostly unreadable", "{noisy_unreadable:,} of {noisy:,}"),
    "with_vtvf": ("recordings with VT/VF", ""),
}


def _figure(score: str, value: float) -> str:
    if score.endswith("_an_hour"):
        return f"{value:.1f}"
    is_count = score.startswith(("false_", "with_", "errors")) and not score.endswith("_share")
    return f"{value:,.0f}" if is_count else f"{100 * value:.2f}" if score.endswith("_share") else percent(value)


def scores(table: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    totals = {str(key): int(value) for key, value in records.sum(numeric_only=True).items()}
    return pd.DataFrame(
        {
            "score": _SCORES[name][0],
            "value": bracketed(value, low, high, partial(_figure, name)),
            "counts": _SCORES[name][1].format(**totals),
        }
        for name, value, low, high in table.set_index("score")
        .reindex(list(_SCORES))
        .dropna(subset="value")
        .reset_index()[["score", "value", "low", "high"]]
        .to_numpy()
    )


def episodes(records: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "database": database,
            "length": length.replace("_", " "),
            "annotated": own[f"episodes_{length}"].sum(),
            "found as an episode": own[f"found_{length}"].sum(),
            "or as a run of V beats": own[f"shown_{length}"].sum(),
        }
        for database, own in records.groupby("database")
        for length in LENGTHS_S
        if f"episodes_{length}" in own and own[f"episodes_{length}"].sum()
    )


def spread(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A table of the models, and one of the audits."""
    rows: dict[str, list[dict[str, str]]] = {}
    for (study, protocol, measure), own in table.groupby(["study", "protocol", "measure"], sort=False):
        name, is_audit = str(measure), str(study).startswith("audit/")
        if len(own) > 1 and (name in _SCORES or not is_audit):
            *values, mean = (_figure(name, value) for value in (*own["value"], own["value"].mean()))
            title = _SCORES[name][0] if is_audit else name.replace("f1", "F1")
            row = (
                {"audit": str(study).removeprefix("audit/")}
                if is_audit
                else {"study": str(study), "protocol": PROTOCOLS[str(protocol)]}
            )
            row |= {"score": title, "by seed": ", ".join(values), "mean": mean}
            rows.setdefault("The whole of analyze" if is_audit else "Each headline model", []).append(row)
    return {title: pd.DataFrame(rows[title]) for title in sorted(rows)}
