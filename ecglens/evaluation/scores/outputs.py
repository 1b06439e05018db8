"""Write the scores and the plots of a study, or of an external validation."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ecglens.core.files import staged, write_json, write_table
from ecglens.core.targets import kind_of_targets
from ecglens.evaluation.curves.panels import write_curves
from ecglens.evaluation.scores.cohort import Cohort, cohort_table, exclusion_flow
from ecglens.evaluation.scores.params import EvaluateParams
from ecglens.evaluation.scores.plot_data import confusion_cells, roc_points
from ecglens.evaluation.scores.study import Evaluation


def _tables(evaluation: Evaluation, card: Mapping[str, Any], cohort: Cohort) -> dict[str, pd.DataFrame]:
    tables = evaluation.tables(window_s=card["segment"]["length"] / card["segment"]["rate"])
    tables["subgroups"] = evaluation.per_subgroup(cohort.covariates)
    if card.get("operating_point"):
        tables["operating_point"] = evaluation.at_operating_point(card["operating_point"])
    segments = cohort.segments
    if segments is None:
        tested = evaluation.headline_segments[["protocol", "database", "record", "patient", "label"]]
        segments = tested[tested["protocol"] == tested["protocol"].iloc[-1]].assign(split="test")
    tables["cohort"] = cohort_table(segments, cohort.covariates, evaluation.scheme)
    tables["exclusions"] = exclusion_flow(cohort)
    return {name: table for name, table in tables.items() if len(table)} | {"segments": cohort.counts}


def write_scores(
    name: str,
    predictions: pd.DataFrame,
    params: EvaluateParams,
    card: Mapping[str, Any],
    cohort: Cohort,
    *,
    validates: str | None = None,
    warnings: Sequence[str] = (),
) -> None:
    """Write `metrics/<name>.json`, `metrics/<name>/` and the plots in `plots/<name>/`, and print the main scores.

    `card` is the model's `model.json`, or the recipe of its segments. In an external validation, `validates` names the
    study whose model made the predictions, and `params` are that study's. `warnings` are kept for the report's page.
    """
    if validates is not None:
        params = params.model_copy(update={"baseline": None})  # Only the headline model is saved.
    evaluation = Evaluation(predictions, params, f"evaluate.{validates or name}", kind_of_targets(card))
    tables, summary = _tables(evaluation, card, cohort), evaluation.summary()
    if warnings:
        tables["warnings"] = pd.DataFrame({"warning": warnings})
    mark = {"data": "SIMULATED"} if card["simulated"] else {}
    description = {"simulated": card["simulated"], **evaluation.description(), "validates": validates}
    description["without_patients"] = [key for key, own in cohort.imports.items() if own.get("n_patients", 0) is None]
    with (
        staged(Path("metrics", f"{name}.json")) as summary_path,
        staged(Path("metrics", name), folder=True) as folder,
        staged(Path("plots", name, "confusion.csv")) as confusion_path,
        staged(Path("plots", name, "roc.csv")) as roc_path,
        staged(Path("plots", name, "curves"), folder=True) as curves_folder,
    ):
        for file_name, table in tables.items():
            write_table(folder / f"{file_name}.csv", table.assign(**mark))
        write_json(folder / "study.json", description)
        write_table(confusion_path, confusion_cells(evaluation.headline, evaluation.scheme).assign(**mark))
        write_table(roc_path, roc_points(evaluation.headline, evaluation.scheme).assign(**mark))
        write_curves(curves_folder, f"{name} (SIMULATED)" if mark else name, evaluation.headline_by_protocol)
        write_json(summary_path, summary)
    for protocol, scores in summary.items():
        shown = {"accuracy": scores["accuracy"], "F1": scores["f1"], "AUROC": scores["auroc"]}
        line = ", ".join(f"{measure} {value:.3f}" for measure, value in shown.items() if value is not None)
        print(f"{name}, {protocol}: {line}", *mark.values())
