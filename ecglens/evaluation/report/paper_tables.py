"""The tables of a study's page that a clinical paper needs, each with a note that says how to read it."""

from typing import Any, NamedTuple

import pandas as pd

from ecglens.evaluation.pages.formatting import (
    MISSING,
    PROTOCOLS,
    TOO_FEW_MARK,
    difference_with_interval,
    format_score,
    join_words,
    measure_name,
    percent,
    rows_by_protocol,
    score_cells,
)
from ecglens.evaluation.report.study_results import StudyResults
from ecglens.evaluation.scores.cohort import COVARIATE_PREFIX
from ecglens.evaluation.scores.estimates import MIN_PATIENTS_FOR_INTERVAL


class NotedTable(NamedTuple):
    """A table of a page. The note is shown below it."""

    caption: str
    table: pd.DataFrame
    note: str = ""


def _count(value: Any) -> str:
    return MISSING if pd.isna(value) else f"{int(value):,}"


def cohort(study: StudyResults) -> NotedTable:
    """Say who is in each split and class."""
    rows = [
        {"split": row["split"], "class": row["label"]}
        | {key: _count(row[key]) for key in ("patients", "records", "segments")}
        | {
            f"{key.removeprefix(COVARIATE_PREFIX)} ": value  # The space keeps it apart from the columns above.
            for key, value in row.items()
            if key.startswith(COVARIATE_PREFIX)
        }
        for row in study.rows("cohort")
    ]
    note = "A patient or record with several classes counts under each."
    if any(key.endswith(" ") for row in rows for key in row):
        note += " Covariates are counted once per record, and a median has its quartiles in parentheses."
    if any(row["split"] == "training" for row in rows):
        note += " The training rows include those that were held out for tuning, calibration and thresholds."
    if any(row["split"] == "cross-validation" for row in rows):
        note += " In cross-validation, each row is tested in one fold, and trains the models of the others."
    return NotedTable("The cohort", pd.DataFrame(rows), note)


def exclusions(study: StudyResults) -> NotedTable:
    """Follow the records from the source to the study."""
    rows = [
        {"step": row["step"] if pd.isna(row["reason"]) else f"{row['step']}: {row['reason']}"}
        | {key: _count(row[key]) for key in ("records", "segments")}
        for row in study.rows("exclusions")
    ]
    note = "A record counts as left out only if none of its segments is kept, and then under its most frequent reason."
    return NotedTable("The flow of exclusions", pd.DataFrame(rows), note)


def calibration(study: StudyResults) -> NotedTable:
    """Say how good the probabilities are, and what they assume."""
    rows = [
        {"protocol": title, **score_cells(row, "brier", "calibration_error")}
        for title, _, row in study.headline_rows()
        if pd.notna(row.get("brier"))
    ]
    sentences = [
        "Both are fractions, and lower is better. The Brier score is the mean squared error of the probabilities. The "
        "calibration error is the mean gap between the predicted probability and the observed share in ten bins. "
        "Chance alone raises it in a small test set."
    ]
    if study.description.get("kind_of_score") != "calibrated":
        sentences.append("These probabilities are the model's own, and were not calibrated.")
    if small := study.description.get("calibration_fallback"):
        sentences.append(
            f"In at least one fold, there were too few patients to calibrate {join_words(small)} separately. Such a "
            "class shares the slope of the other classes, so its probabilities are rough."
        )
    if per_class := study.section("segment").get("per_class"):
        sentences.append(
            f"The study samples up to {per_class:,} segments of each class, and the probabilities assume that mix of "
            "classes. Where a class is rarer than that, they are too high for it."
        )
    return NotedTable("Calibration", pd.DataFrame(rows), " ".join(sentences))


def operating_point(study: StudyResults) -> NotedTable:
    """Set what the thresholds achieved beside what was asked."""
    rows = []
    for row in rows_by_protocol(study.rows("operating_point")):
        thresholds = dict.fromkeys(f"{row[key]:.3g}" for key in ("lowest_threshold", "highest_threshold"))
        rows.append(
            {"class": row["label"], "protocol": PROTOCOLS[row["protocol"]]}
            | {"asked for": f"{row['measure']} {percent(row['asked'])}"}
            | {f"achieved {name}": cell for name, cell in score_cells(row, "sensitivity", "specificity").items()}
            | {"threshold": " to ".join(thresholds)}
        )
    note = "Each threshold was chosen without the test rows, so what it achieves on them can miss what was asked for."
    return NotedTable("The operating point", pd.DataFrame(rows), note)


def against_baseline(study: StudyResults) -> NotedTable:
    """Give the headline model's paired difference from the baseline."""
    rows = [
        {"metric": measure_name(row["measure"]), "protocol": PROTOCOLS[row["protocol"]]}
        | {key: format_score(row["measure"], row[key]) for key in ("headline", "baseline")}
        | {"paired difference": difference_with_interval(row)}
        for row in rows_by_protocol(study.rows("baseline"))
    ]
    note = "Both are scored on the same resamples of patients. A difference whose interval holds 0 may be chance."
    return NotedTable(f"Against the baseline: {study.description.get('baseline')}", pd.DataFrame(rows), note)


def class_groups(study: StudyResults) -> NotedTable:
    """Give the macro AUROC of each group of classes."""
    rows = [
        {"group": row["group"], "model": row["model"], "protocol": PROTOCOLS[row["protocol"]]}
        | {"classes": row["classes"], study.units: _count(row["segments"])}
        | score_cells(row, "auroc", "average_precision")
        for row in rows_by_protocol(study.rows("class_groups"))
        if row["model"] == study.headline or "/" not in row["model"]  # A grid of classifiers would be too long.
    ]
    return NotedTable("Macro averages over each group of classes", pd.DataFrame(rows))


def subgroups(study: StudyResults) -> NotedTable:
    """Give the scores of each subgroup of each covariate, under the strictest protocol."""
    rows = [
        {"covariate": row["covariate"]}
        | {"group": f"{row['group']} {TOO_FEW_MARK}" if row["classes_with_too_few_patients"] else row["group"]}
        | {study.units: _count(row["segments"]), "patients": _count(row["patients"])}
        | score_cells(row, "auroc", "accuracy", "sensitivity", "specificity", "brier")
        for row in study.rows("subgroups")
        if row["protocol"] == study.main_protocol
    ]
    note = "A quantity is cut at its quartiles. Among many subgroups, some differ by chance."
    note += " A score of 0 or 100 may have no interval, if every resample repeats it. That does not make it certain."
    if study.units == "patients":
        note += " A patient has the covariates of their first record."
    if any(str(row["group"]).endswith(TOO_FEW_MARK) for row in rows):
        note += (
            f" {TOO_FEW_MARK} A class has fewer than {MIN_PATIENTS_FOR_INTERVAL} patients in this subgroup, so its "
            "scores are rough."
        )
    return NotedTable(f"Each subgroup: {PROTOCOLS[study.main_protocol]}", pd.DataFrame(rows), note)


def tuning(study: StudyResults) -> NotedTable:
    """List what tuning chose in each fold, for the headline model or else for all tuned ones."""
    choices = rows_by_protocol(study.rows("tuning"))
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for row in [row for row in choices if row["model"] == study.headline] or choices:
        keys = {"model": row["model"], "protocol": PROTOCOLS[row["protocol"]], "option": row["option"]}
        rows.setdefault(tuple(keys.values()), keys)[f"fold {row['fold']}"] = row["chosen"]
    note = "The grid was searched by cross-validation inside each training fold."
    return NotedTable("What tuning chose", pd.DataFrame(rows.values()).fillna(MISSING), note)
