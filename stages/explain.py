"""Draw what lies behind a study's score: its confusions, its patients, its mistakes, and what its model looks at."""

from contextlib import ExitStack
from pathlib import Path

from ecglens.core.files import read_json, read_table, staged
from ecglens.core.params import load_params
from ecglens.core.saved import read_saved_model
from ecglens.datasets.listing import listed_records
from ecglens.evaluation.explanation.cases import mistakes, successes, with_rows
from ecglens.evaluation.plots import evidence
from ecglens.models.inference.study_model import StudyModel
from ecglens.segments.params import SegmentParams
from stages import common


def main(study: str) -> None:
    params, about = load_params(f"segment.{study}", SegmentParams), read_json(Path("metrics", study, "study.json"))
    entries = listed_records(common.LISTS / f"segment.{study}.csv", common.RAW, params.records, params.exclude)
    model, table, arrays = (
        StudyModel(read_saved_model(Path("models", study))),
        common.segment_table(study),
        common.arrays_of("segments", study),
    )
    predictions = read_table(Path("data/predictions", f"{study}.csv"))
    rows = with_rows(predictions[predictions["model"] == about["headline"]], table)
    unseen = rows[rows["protocol"] != "random"] if set(rows["protocol"]) != {"random"} else rows
    wrong = mistakes(unseen, model, arrays, {(e.database, e.name): e for e in entries}, params.annotator)
    name, where = study + " (SIMULATED)" * about["simulated"], "shuffled" if unseen is rows else "on unseen patients"
    with ExitStack() as stack:
        confusions, patients, errors, saliency = (
            stack.enter_context(staged(Path("plots", study, f"{key}.png")))
            for key in ("confusions", "patients", "errors", "saliency")
        )
        evidence.draw_confusions(read_table(Path("plots", study, "confusion.csv")), f"{name}: confusions", confusions)
        evidence.draw_patients(read_table(Path("metrics", study, "patients.csv")), f"{name}: each patient", patients)
        evidence.draw_mistakes(
            wrong, f"{name}: the surest mistakes {where}, one a patient. Times are in seconds", errors
        )
        evidence.draw_saliency(
            successes(rows, table, model, arrays), f"{name}: red speaks for the class, and blue against it", saliency
        )


if __name__ == "__main__":
    common.run(main)
