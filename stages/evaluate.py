"""Score a study's predictions."""

from pathlib import Path

from ecglens.core.files import read_json, read_table
from ecglens.core.params import load_params
from ecglens.evaluation.scores.cohort import Cohort, with_splits
from ecglens.evaluation.scores.outputs import write_scores
from ecglens.evaluation.scores.params import EvaluateParams
from stages import common


def _read_cohort(study: str) -> Cohort:
    """Read what describes the study's data. Predictions that were made elsewhere can be scored without it."""
    covariates, imports = common.LISTS / f"covariates.{study}.csv", common.LISTS / f"imports.{study}.json"
    has_splits = common.data("splits", study).is_dir()
    return Cohort(
        counts=read_table(common.data("segments", study) / "counts.csv"),
        covariates=read_table(covariates) if covariates.is_file() else None,
        imports=read_json(imports) if imports.is_file() else {},
        segments=with_splits(common.segment_table(study), common.split_table(study)) if has_splits else None,
    )


def main(study: str) -> None:
    """Write `metrics/<study>.json`, the tables in `metrics/<study>/`, and the study's curves and DVC plots."""
    params, card = load_params(f"evaluate.{study}", EvaluateParams), common.read_recipe("segments", study)
    if (card_path := Path("models", study, "model.json")).is_file():
        card = read_json(card_path) | card
    write_scores(study, read_table(Path("data/predictions", f"{study}.csv")), params, card, _read_cohort(study))


if __name__ == "__main__":
    common.run(main)
