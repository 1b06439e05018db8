"""Score a study's predictions."""

from pathlib import Path

from ecglens.core.files import read_table, staged, write_json, write_table
from ecglens.core.params import load_params
from ecglens.evaluation.scores.study import EvaluateParams, Evaluation
from stages import common


def main(study: str) -> None:
    name = f"evaluate.{study}"
    params, recipe = load_params(name, EvaluateParams), common.read_recipe("segments", study)
    evaluation = Evaluation(read_table(Path("data/predictions", f"{study}.csv")), params, name)
    tables = evaluation.tables(recipe["segment"]["length"] / recipe["segment"]["rate"])
    tables["segments"] = read_table(common.data("segments", study) / "counts.csv")
    contract, mark = evaluation.contract(tables["models"]), common.mark(recipe["simulated"])
    with (
        staged(Path("metrics", f"{study}.json")) as summary,
        staged(Path("metrics", study), folder=True) as folder,
        staged(Path("plots", study, "confusion.csv")) as confusion,
        staged(Path("plots", study, "roc.csv")) as roc,
    ):
        for key, table in tables.items():
            write_table(folder / f"{key}.csv", table.assign(**mark))
        write_json(folder / "study.json", {"simulated": recipe["simulated"], **evaluation.description()})
        write_table(confusion, evaluation.confusion().assign(**mark))
        write_table(roc, evaluation.roc().assign(**mark))
        write_json(summary, contract)
    for protocol, scores in contract.items():
        print(f"{study}, {protocol}: accuracy {scores['accuracy']:.3f}, F1 {scores['f1']:.3f}", *mark.values())


if __name__ == "__main__":
    common.run(main)
