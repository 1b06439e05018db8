"""Draw what lies behind a study's score: its confusions, its patients, its errors, and what its model looks at."""

from contextlib import ExitStack
from pathlib import Path

from ecglens.core.files import read_json, read_table, staged
from ecglens.core.params import load_params
from ecglens.core.saved import read_saved_model
from ecglens.datasets.listing import listed_records
from ecglens.evaluation.explanation.cases import confident_errors, typical_successes, with_rows
from ecglens.evaluation.plots.breakdowns import draw_confusions, draw_patients
from ecglens.evaluation.plots.cases import draw_errors, draw_saliency
from ecglens.evaluation.plots.images import image_layouts
from ecglens.models.classifiers.covariates import covariate_matrix, covariates_of_rows
from ecglens.models.classifiers.feature_sets import COVARIATES
from ecglens.models.inference.study_model import StudyModel
from ecglens.segments.params import SegmentParams
from stages import common


def main(study: str) -> None:
    """Write `confusions.png`, `patients.png`, `errors.png` and `saliency.png` in `plots/<study>`."""
    params, about = load_params(f"segment.{study}", SegmentParams), read_json(Path("metrics", study, "study.json"))
    entries = listed_records(common.LISTS / f"segment.{study}.csv", common.RAW, params.records, params.exclude)
    model = StudyModel(read_saved_model(Path("models", study)), allow_code=True)  # The project trained it itself.
    table, arrays = common.segment_table(study), common.arrays_of("segments", study)
    if model.covariates:
        by_record = read_table(common.LISTS / f"covariates.{study}.csv")
        covariates = covariates_of_rows(table, by_record, list(model.covariates), f"classify.{study}.covariates")
        arrays[COVARIATES] = covariate_matrix(covariates, model.covariates)
    predictions = read_table(Path("data/predictions", f"{study}.csv"))
    rows = with_rows(predictions[predictions["model"] == about["headline"]], table)

    error_rows, protocol = rows[rows["protocol"] != "random"], "inter-patient"
    if error_rows.empty:
        error_rows, protocol = rows, "intra-patient"
    elif "validation" in set(error_rows["protocol"]):
        protocol = "test and validation"
    entry_by_name = {(entry.database, entry.name): entry for entry in entries}
    errors = confident_errors(error_rows, model, arrays, entry_by_name, params.annotator)
    successes = typical_successes(rows, table, model, arrays)

    name = f"{study} (SIMULATED)" if about["simulated"] else study
    layouts = image_layouts(model.encoding, model.cut.channels) if model.encoding else {}
    with ExitStack() as stack:
        out = {
            picture: stack.enter_context(staged(Path("plots", study, f"{picture}.png")))
            for picture in ("confusions", "patients", "errors", "saliency")
        }
        cells, patients = (
            read_table(Path("plots", study, "confusion.csv")),
            read_table(Path("metrics", study, "patients.csv")),
        )
        draw_confusions(cells, f"{name}: confusion matrix", out["confusions"])
        draw_patients(patients, f"{name}: accuracy by patient", out["patients"])
        title = f"{name}: most confident {protocol} errors on single segments, one per patient (time in s)"
        draw_errors(errors, layouts, title, out["errors"])
        title = f"{name}: what drove a correct prediction of each class"
        draw_saliency(successes, layouts, title, out["saliency"])


if __name__ == "__main__":
    common.run(main)
