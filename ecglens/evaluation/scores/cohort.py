"""Describe who is in a study, and what was left out on the way from the source's files to its segments."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ecglens.core.files import RECORD_COLUMNS
from ecglens.core.labels import NO_CLASS, NO_LABELS
from ecglens.evaluation.scores.covariates import covariates_of, describe_covariate, is_continuous
from ecglens.evaluation.scores.metrics import LabelScheme
from ecglens.segments.splits.fits import ALWAYS_TRAIN, UNUSED

ALL_CLASSES = "(all)"
COVARIATE_PREFIX = "covariate_"


@dataclass(frozen=True)
class Cohort:
    """What is known about a study's data besides its predictions."""

    counts: pd.DataFrame  # the segments of each `database`, `record` and `label`, by `outcome`: kept, or why not
    covariates: pd.DataFrame | None = None  # `database`, `record` and a column per covariate
    imports: Mapping[str, Any] = field(default_factory=dict)  # the import.json of each imported database
    segments: pd.DataFrame | None = None  # the result of `with_splits`. Without it, the cohort is the test rows.


def with_splits(segments: pd.DataFrame, folds: pd.DataFrame) -> pd.DataFrame:
    """Return the labelled segments without their copies, each with its `split` under the strictest protocol."""
    fold = folds[next(protocol for protocol in ("patient", "validation", "random") if protocol in folds)]
    tested = "test" if fold.max() == 0 else "cross-validation"
    split = np.select([fold == ALWAYS_TRAIN, fold == UNUSED], ["training", "not used"], tested)
    return segments.assign(split=split)[(folds["scored"] == 1) & (segments["label"] != NO_CLASS)]


def cohort_table(segments: pd.DataFrame, covariates: pd.DataFrame | None, scheme: LabelScheme) -> pd.DataFrame:
    """Count the patients, records and segments of each `split` and class, and summarise their records' covariates."""
    segments = segments.reset_index(drop=True)
    values = covariates_of(segments, covariates)
    is_quantity = {name: is_continuous(values[name]) for name in values}
    record_numbers = segments.groupby(RECORD_COLUMNS).ngroup()
    membership = scheme.membership(segments["label"])
    classes = [(ALL_CLASSES, np.ones(len(segments), bool)), *zip(scheme.classes, membership.T, strict=True)]
    classes.append((NO_LABELS, ~membership.any(axis=1)))
    rows = []
    for split in sorted(segments["split"].unique(), key=lambda split: split != "training"):
        is_in_split = (segments["split"] == split).to_numpy()
        for label, is_of_class in classes:
            if (is_counted := is_in_split & is_of_class).any():
                records = record_numbers[is_counted].drop_duplicates().index
                row = {"split": split, "label": label, "patients": segments["patient"][is_counted].nunique()}
                row |= {"records": len(records), "segments": is_counted.sum()}
                for name, as_quantity in is_quantity.items():
                    row[f"{COVARIATE_PREFIX}{name}"] = describe_covariate(
                        values[name].loc[records], as_quantity=as_quantity
                    )
                rows.append(row)
    return pd.DataFrame(rows)


def _import_steps(database: str, imported: Mapping[str, Any]) -> list[dict[str, Any]]:
    units = f"{imported['unit']}s"
    steps = [{"step": f"found in the source of {database}", units: imported["n_found"]}]
    for left_out in imported["left_out"]:
        if left_out["unit"] == imported["unit"]:
            steps.append({"step": "left out", "reason": left_out["reason"], units: left_out["count"]})
    return [*steps, {"step": f"imported as {database}", units: imported["n_imported"]}]


def exclusion_flow(cohort: Cohort) -> pd.DataFrame:
    """List the records and segments at each `step`, and those that were left out for each `reason`.

    A record counts as left out only if none of its segments is kept, and then under its most frequent reason.
    """
    counts, steps = cohort.counts, []
    if counts.empty:
        return pd.DataFrame()
    for database, imported in cohort.imports.items():
        steps += _import_steps(database, imported)
        n_read = counts["record"][counts["database"] == database].nunique()
        if imported["unit"] == "record" and (n_unread := imported["n_imported"] - n_read) > 0:
            steps.append({"step": "left out", "reason": "not among the study's records", "records": n_unread})

    def totals(step: str, rows: pd.DataFrame) -> dict[str, Any]:
        return {"step": step, "records": rows.groupby(RECORD_COLUMNS).ngroups, "segments": rows["segments"].sum()}

    is_context = (counts["outcome"] == "kept") & (counts["label"] == NO_CLASS)
    counts = counts.assign(outcome=counts["outcome"].mask(is_context, "no class, and read only as context"))
    counts = counts.groupby([*RECORD_COLUMNS, "outcome"], as_index=False)[["segments"]].sum()
    counts = counts.assign(is_kept=counts["outcome"] == "kept").sort_values(["is_kept", "segments"], kind="stable")
    n_records = counts.drop_duplicates(RECORD_COLUMNS, keep="last")["outcome"].value_counts()
    steps.append(totals("read", counts))
    for reason, n_segments in counts[~counts["is_kept"]].groupby("outcome")["segments"].sum().items():
        steps.append(
            {"step": "left out", "reason": reason, "records": n_records.get(reason, 0), "segments": n_segments}
        )
    steps.append(totals("kept", counts[counts["is_kept"]]))
    table = pd.DataFrame(steps, columns=["step", "reason", "records", "segments"])
    return table.astype({"records": "Int64", "segments": "Int64"})
