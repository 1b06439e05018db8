"""Score a study's predictions."""

from pathlib import Path

from ecglens.core.files import read_table, staged, write_json, write_table
from ecglens.core.params import load_params
from ecglens.evaluation.scores.plot_data import confusion_cells, roc_points
from ecglens.evaluation.scores.study import EvaluateParams, Evaluation
from stages import common


def main(study: str) -> None:
    """Write `metrics/<study>.json`, the tables in `metrics/<study>/`, and the data of the study's DVC plots."""
    section = f"evaluate.{study}"
    params, recipe = load_params(section, EvaluateParams), common.read_recipe("segments", study)
    evaluation = Evaluation(read_table(Path("data/predictions", f"{study}.csv")), params, section)
    tables = evaluation.tables(window_s=recipe["segment"]["length"] / recipe["segment"]["rate"])
    tables["segments"] = read_table(common.data("segments", study) / "counts.csv")
    summary, mark = evaluation.summary(tables["models"]), common.mark(recipe["simulated"])
    with (
        staged(Path("metrics", f"{study}.json")) as summary_path,
        staged(Path("metrics", study), folder=True) as folder,
        staged(Path("plots", study, "confusion.csv")) as confusion_path,
        staged(Path("plots", study, "roc.csv")) as roc_path,
    ):
        for name, table in tables.items():
            write_table(folder / f"{name}.csv", table.assign(**mark))
        write_json(folder / "study.json", {"simulated": recipe["simulated"], **evaluation.description()})
        write_table(confusion_path, confusion_cells(evaluation.headline, evaluation.scheme).assign(**mark))
        write_table(roc_path, roc_points(evaluation.headline, evaluation.scheme).assign(**mark))
        write_json(summary_path, summary)
    for protocol, scores in summary.items():
        shown = {"accuracy": scores["accuracy"], "F1": scores["f1"], "AUROC": scores["auroc"]}
        line = ", ".join(f"{name} {value:.3f}" for name, value in shown.items() if value is not None)
        print(f"{study}, {protocol}: {line}", *mark.values())


if __name__ == "__main__":
    common.run(main)
