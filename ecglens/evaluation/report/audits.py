"""The report's tables of the beat detector, the EC57 scores, the audits and the variance across seeds."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import pandas as pd

from ecglens.evaluation.pages.formatting import MISSING, PROTOCOLS, bracketed, measure_name, percent, with_interval
from ecglens.evaluation.scores.audit import LENGTHS_S


def _count(value: float) -> str:
    return f"{value:,.0f}"


def _rate(value: float) -> str:
    return f"{value:.1f}"


def _small_percent(value: float) -> str:
    return f"{100 * value:.2f}"


class _Display(NamedTuple):
    title: str
    counts: str = ""  # shown beside the score, and filled from the totals of records.csv
    format_number: Callable[[float], str] = percent


_SCORES = {
    "unread_share": _Display("time marked unreadable", "", _small_percent),
    "missed_beat_share": _Display("beats missed", "{qrs_missed:,}", _small_percent),
    "false_beat_share": _Display("false beats", "{qrs_false:,}", _small_percent),
    "f1": _Display("mean F1 of N, S and V"),
    "S_sensitivity": _Display("S sensitivity", "{S_true:,} found, {S_missed:,} missed"),
    "S_precision": _Display("S precision", "{S_false:,} false"),
    "S_f1": _Display("S F1"),
    "false_S_an_hour": _Display("false S beats per hour", "", _rate),
    "V_sensitivity": _Display("V sensitivity", "{V_true:,} found, {V_missed:,} missed"),
    "V_precision": _Display("V precision", "{V_false:,} false"),
    "V_f1": _Display("V F1"),
    "false_V_an_hour": _Display("false V beats per hour", "", _rate),
    "V_kept": _Display("detected V beats that are not rejected as artefacts", "{V_rejected:,} rejected"),
    "pause_sensitivity": _Display("pauses found", "{pauses_found:,} of {pauses:,}"),
    "false_pauses": _Display("false pauses", "", _count),
    "af_sensitivity": _Display("AF sensitivity, by time"),
    "af_precision": _Display("AF precision, by time"),
    "false_af_episodes": _Display("false AF episodes", "", _count),
    "vtvf_sensitivity": _Display("VT/VF sensitivity, by time"),
    "vtvf_specificity": _Display("VT/VF specificity, by time"),
    "false_alarms": _Display(
        "false VT/VF episodes", "{false_alarms_in_records_without:,} in records without any", _count
    ),
    "af_f1": _Display("F1 of AF, by recording", "{af_true:,} found, {af_missed:,} missed, {af_false:,} false"),
    "normal_with_v": _Display("normal recordings with a V beat", "{normal_with_v:,} of {normal:,}"),
    "normal_with_s": _Display("normal recordings with an S beat", "{normal_with_s:,}"),
    "normal_with_af": _Display("normal recordings with AF", "{normal_with_af:,}"),
    "normal_unreadable": _Display("normal recordings that are mostly unreadable", "{normal_unreadable:,}"),
    "noisy_unreadable": _Display("noisy recordings that are mostly unreadable", "{noisy_unreadable:,} of {noisy:,}"),
    "with_vtvf": _Display("recordings with VT/VF", "", _count),
    "resting_af_found": _Display("AF records in which AF is found", "{fibrillation_found:,} of {fibrillation:,}"),
    "resting_flutter_found": _Display("flutter records in which AF is found", "{flutter_found:,} of {flutter:,}"),
    "other_with_af": _Display("records without AF or flutter in which AF is found", "{other_with_af:,} of {other:,}"),
    "sinus_with_finding": _Display("plain sinus records with any finding", "{sinus_with_finding:,} of {sinus:,}"),
}
# The scores by which a rule of the analysis is judged.
_RULE_SCORES = (
    "f1", "S_f1", "V_f1", "false_S_an_hour", "false_V_an_hour", "false_pauses", "vtvf_sensitivity", "vtvf_specificity",
    "false_alarms", "af_sensitivity", "af_precision", "resting_af_found", "sinus_with_finding", "unread_share",
)  # fmt: skip


def audit_scores(summary: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """Show an audit's scores with their intervals, and the counts behind them."""
    totals = {str(key): int(value) for key, value in records.sum(numeric_only=True).items()}
    scores = summary.dropna(subset="value").set_index("score").to_dict("index")
    return pd.DataFrame(
        {
            "score": display.title,
            "value": bracketed(scores[name]["value"], scores[name]["low"], scores[name]["high"], display.format_number),
            "counts": display.counts.format(**totals),
        }
        for name, display in _SCORES.items()
        if name in scores
    )


def audit_episodes(records: pd.DataFrame) -> pd.DataFrame:
    """Show how many annotated VT/VF episodes were found, by database and by length."""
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


def _changed_scores(rule_rows: pd.DataFrame) -> list[list[str]]:
    """List the main scores that look different with and without a rule, as title, with and without."""
    changed = []
    for row in rule_rows[rule_rows["score"].isin(_RULE_SCORES)].to_dict("records"):
        display = _SCORES[row["score"]]
        with_rule, without_rule = (
            MISSING if pd.isna(row[key]) else display.format_number(row[key]) for key in ("with_rule", "without_rule")
        )
        if with_rule != without_rule:
            changed.append([display.title, with_rule, without_rule])
    return changed


def rule_contributions(rules_by_audit: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Show what changes when each rule of the analysis is turned off, from each audit's rules.csv."""
    rows = []
    if rules_by_audit:
        rules = pd.concat([table.assign(audit=name) for name, table in rules_by_audit.items()])
        for rule, own in rules.groupby("rule", sort=False):
            if not own["records_changed"].any():
                rows.append([rule, "all", "0", "no change", "", ""])
            for audit, audit_rows in own[own["records_changed"] > 0].groupby("audit", sort=False):
                changes = _changed_scores(audit_rows) or [["no change in the main scores", "", ""]]
                rows += [[rule, audit, _count(audit_rows["records_changed"].max()), *change] for change in changes]
    return pd.DataFrame(rows, columns=["rule", "audit", "records changed", "score", "with", "without"])


def detector_errors(summary: pd.DataFrame) -> pd.DataFrame:
    """Show each beat detector's missed and extra beats, and its timing error."""
    return pd.DataFrame(
        {
            "detector": row["detector"],
            **{key: f"{row[key]:,}" for key in ("beats", "missed", "extra")},
            "missed + extra": f"{row['missed'] + row['extra']:,} ({row['errors_low']:,}–{row['errors_high']:,})",
            "V beats missed": f"{row['v_missed']:,} of {row['v_beats']:,}",
            "timing error, mean": f"{row['mean_error_ms']:.1f} ms",
            "95th percentile": f"{row['p95_error_ms']:.1f} ms",
        }
        for row in summary.to_dict("records")
    )


def ec57_scores(summary: pd.DataFrame) -> pd.DataFrame:
    """Show the gross and per-record EC57 statistics, at the detected and at the annotated beats."""
    titles = {
        f"{kind}_{measure}": f"{kind.upper()} {measure}"
        for kind in ("qrs", "S", "V")
        for measure in ("sensitivity", "precision")
    }
    titles["f1"] = _SCORES["f1"].title
    columns = {"score": list(titles.values())}
    for beats, own in summary.groupby("beats", sort=False):
        statistics = [own.set_index("statistic")[key].to_dict() for key in titles]
        columns[f"{beats} beats, gross"] = [with_interval(values, "gross") for values in statistics]
        columns[f"{beats}, mean of records"] = [percent(values["mean_of_records"]) for values in statistics]
    return pd.DataFrame(columns)


def ec57_episodes(summary: pd.DataFrame) -> pd.DataFrame:
    """Show the false alarms and the unreadable time of the records that are scored by EC57."""
    gross = summary[(summary["beats"] == "detected") & (summary["statistic"] == "gross")].iloc[0]
    cells = {"false VT/VF episodes": gross["false_episodes"], "seconds marked unreadable": gross["unreadable_s"]}
    return pd.DataFrame([{title: _count(value) for title, value in cells.items()}])


def seed_tables(spread: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Show each score by seed: in one table for the headline models, and in another for the audits."""
    model_rows, audit_rows = [], []
    for (study, protocol, measure), own in spread.groupby(["study", "protocol", "measure"], sort=False):
        study, measure = str(study), str(measure)
        if len(own) < 2:
            continue
        if not study.startswith("audit/"):
            display = _Display(measure_name(measure), "", _count if measure == "errors" else percent)
            keys = {"study": study, "protocol": PROTOCOLS[str(protocol)]}
            model_rows.append(keys | _seed_cells(own["value"], display))
        elif measure in _SCORES:
            audit_rows.append({"audit": study.removeprefix("audit/")} | _seed_cells(own["value"], _SCORES[measure]))
    tables = {"Each headline model": model_rows, "The whole of analyze": audit_rows}
    return {caption: pd.DataFrame(rows) for caption, rows in tables.items() if rows}


def _seed_cells(values: pd.Series, display: _Display) -> dict[str, str]:
    by_seed = ", ".join(display.format_number(value) for value in values)
    return {"score": display.title, "by seed": by_seed, "mean": display.format_number(values.mean())}
