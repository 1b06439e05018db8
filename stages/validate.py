"""Score a study's saved model on the database of another site."""

import sys
from pathlib import Path

from ecglens.core.files import read_json, read_table, staged, write_table
from ecglens.core.params import load_params
from ecglens.datasets.catalogue import SIMULATED
from ecglens.datasets.listing import listed_records
from ecglens.evaluation.plots.breakdowns import draw_confusions, draw_patients
from ecglens.evaluation.scores.cohort import Cohort
from ecglens.evaluation.scores.outputs import write_scores
from ecglens.evaluation.scores.params import EvaluateParams
from ecglens.models.inference.external import validate_model
from ecglens.models.inference.validation_params import ValidateParams
from ecglens.segments.params import SegmentParams
from stages import common


def _draw_plots(database: str, title: str) -> None:
    plots = Path("plots", database)
    with staged(plots / "confusions.png") as confusions, staged(plots / "patients.png") as patients:
        draw_confusions(read_table(plots / "confusion.csv"), f"{title}: confusion matrix", confusions)
        draw_patients(read_table(Path("metrics", database, "patients.csv")), f"{title}: accuracy by patient", patients)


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
    external = validate_model(folder, entries, segment, params.labels, of_record, evaluate.headline, name)
    for warning in external.warnings:
        print(f"warning: {warning}", file=sys.stderr)

    card = read_json(folder / "model.json")
    card["simulated"] = card["simulated"] or database == SIMULATED
    cohort = Cohort(external.counts, covariates, read_json(common.LISTS / f"imports.{database}.json"))
    with staged(Path("data/predictions", f"{database}.csv")) as predictions:
        write_table(predictions, external.predictions)
        table = read_table(predictions)
        write_scores(database, table, evaluate, card, cohort, validates=params.study, warnings=external.warnings)
    _draw_plots(database, f"{database} (SIMULATED)" if card["simulated"] else database)


if __name__ == "__main__":
    common.run(main)
