"""Score a study's saved model on the database of another site."""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from ecglens.core.files import read_json, read_table, staged, write_table
from ecglens.core.params import load_params
from ecglens.datasets.catalogue import SIMULATED
from ecglens.datasets.listing import listed_records
from ecglens.evaluation.plots.breakdowns import draw_confusions, draw_patients
from ecglens.evaluation.scores.cohort import Cohort
from ecglens.evaluation.scores.outputs import write_scores
from ecglens.evaluation.scores.params import EvaluateParams
from ecglens.models.inference.external import validate_model
from ecglens.models.inference.training_data import describe_training_data, training_data_of
from ecglens.models.inference.validation_params import ValidateParams
from ecglens.models.networks.params import TrainParams
from ecglens.segments.params import SegmentParams
from stages import common


def _draw_plots(database: str, title: str) -> None:
    plots = Path("plots", database)
    with staged(plots / "confusions.png") as confusions, staged(plots / "patients.png") as patients:
        draw_confusions(read_table(plots / "confusion.csv"), f"{title}: confusion matrix", confusions)
        draw_patients(read_table(Path("metrics", database, "patients.csv")), f"{title}: accuracy by patient", patients)


def _fingerprints_of_validation_folds(study: str, headline: str, card: dict[str, Any]) -> bytes:
    """Return the fingerprints of the records in a network's `validation_folds`.

    The saved model lists only the records that trained its weights. These were held out to fit any calibration and
    thresholds, and to choose an epoch.
    """
    if card["kind"] != "network":
        return b""
    # dvc.yaml cannot declare this section, which other studies lack. Its changes reach this stage through the model.
    name = f"train.{study}"
    folds = load_params(name, TrainParams).fit_of(headline, name).validation_folds
    if not folds:
        return b""
    table = common.segment_table(study)
    described = training_data_of(describe_training_data(table[table["given_fold"].isin(folds)], card, common.RAW))
    return described.fingerprint_bytes if described else b""


def main(database: str) -> None:
    """Write `data/predictions/<database>.csv`, and the metrics and plots of the database as those of a study."""
    name = f"validate.{database}"
    params = load_params(name, ValidateParams)
    segment = load_params(f"segment.{params.study}", SegmentParams)
    evaluate = load_params(f"evaluate.{params.study}", EvaluateParams)
    entries = listed_records(common.LISTS / f"{name}.csv", common.RAW, [database])
    covariates = read_table(common.LISTS / f"covariates.{database}.csv")
    of_record = {row["record"]: row for row in covariates.to_dict("records")}
    folder = Path("models", params.study)
    card = read_json(folder / "model.json")
    also_seen = _fingerprints_of_validation_folds(params.study, evaluate.headline, card)
    external = validate_model(folder, entries, segment, params.labels, of_record, evaluate.headline, name, also_seen)
    for warning in external.warnings:
        print(f"warning: {warning}", file=sys.stderr)

    card["simulated"] = card["simulated"] or database == SIMULATED
    cohort = Cohort(external.counts, covariates, read_json(common.LISTS / f"imports.{database}.json"))
    with staged(Path("data/predictions", f"{database}.csv")) as predictions:
        write_table(predictions, external.predictions)
        write_scores(database, read_table(predictions), evaluate, card, cohort, validates=params.study)
    if external.warnings:
        mark = {"data": "SIMULATED"} if card["simulated"] else {}
        with staged(Path("metrics", database, "warnings.csv")) as warnings:
            write_table(warnings, pd.DataFrame({"warning": external.warnings} | mark))
    _draw_plots(database, f"{database} (SIMULATED)" if card["simulated"] else database)


if __name__ == "__main__":
    common.run(main)
