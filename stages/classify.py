"""Score the classical classifiers in each fold, and save the headline model."""

from pathlib import Path
from typing import Any

import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_json, read_table, staged, write_table
from ecglens.core.import_paths import warn_of_untracked_imports
from ecglens.core.params import load_params, load_seed, look_up
from ecglens.core.saved import save_model
from ecglens.core.targets import targets_of
from ecglens.evaluation.card.model_card import write_model_card
from ecglens.features.entropy import split_blocks
from ecglens.features.stored import stored_backbone_weights
from ecglens.models.classifiers.baseline import baseline_features
from ecglens.models.classifiers.covariates import Categories, categories_of, covariate_matrix, covariates_of_rows
from ecglens.models.classifiers.feature_sets import COVARIATES, SETS_WITH_DESCRIPTORS, Blocks
from ecglens.models.classifiers.fold import StudyData
from ecglens.models.classifiers.grid import Grid
from ecglens.models.classifiers.params import ClassifyParams, descriptor_faults
from ecglens.models.inference.training_data import describe_training_data
from ecglens.segments.splits.fits import list_fits
from stages import common


def _read_blocks(
    study: str, recipe: dict[str, Any], params: ClassifyParams, covariates: pd.DataFrame, categories: Categories
) -> Blocks:
    segment_arrays = common.arrays_of("segments", study)
    if faults := descriptor_faults(params.descriptors, list(segment_arrays), study):
        raise EcglensError(str(faults[0]))
    descriptors = {name: segment_arrays[name] for name in params.descriptors}
    if categories:
        descriptors[COVARIATES] = covariate_matrix(covariates, categories)
    baseline = baseline_features(segment_arrays, recipe["segment"]["rate"]) if params.baseline else {}
    return Blocks(*split_blocks(common.arrays_of("features", study), recipe), descriptors, baseline)


def main(study: str) -> None:
    """Write `data/predictions/<study>.csv` and `models/<study>`."""
    name = f"classify.{study}"
    params, seed, evaluate = load_params(name, ClassifyParams), load_seed(), look_up(f"evaluate.{study}")
    headline, unit = look_up(f"evaluate.{study}.headline"), evaluate.get("unit", "segment")
    table, recipe = common.segment_table(study), common.read_recipe("features", study)
    folds = list_fits(common.split_table(study))
    by_record = read_table(common.LISTS / f"covariates.{study}.csv")
    covariates = covariates_of_rows(table, by_record, params.covariates, f"{name}.covariates")
    categories = categories_of(covariates.iloc[folds[-1].train])

    plan = params.plan(targets_of(recipe), evaluate.get("positive"), name)
    blocks = _read_blocks(study, recipe, params, covariates, categories)
    rows = table[["database", "record", "patient", "label"]]
    data = StudyData(blocks, rows, plan, unit, params.inner_folds, seed)
    grid = Grid(data, params, list(recipe["encode"].get("views", ())), headline, name)
    rankings = common.arrays_of("selections", study)["rankings"]
    n_kept = read_json(common.data("selections", study) / "kept.json")["columns"]
    inputs = [common.data(kind, study) for kind in ("segments", "splits", "features", "selections")]
    with (
        common.resumable(name, inputs, [params.model_dump(), seed, evaluate, covariates.to_csv()]) as resume,
        staged(Path("data/predictions", f"{study}.csv")) as predictions_path,
        staged(Path("models", study), folder=True) as model_folder,
    ):
        tested, final = grid.run(folds, rankings, n_kept, resume)
        predictions = pd.concat(scores.rows(table.iloc[fold.test], recipe["computed_in"]) for fold, scores in tested)
        write_table(predictions_path, predictions)

        card = {"kind": "classifier", **recipe, **final.card}
        if headline.partition("/")[0] in SETS_WITH_DESCRIPTORS:
            inputs_named = {"descriptors": params.descriptors, "covariates": categories}
            card |= {key: value for key, value in inputs_named.items() if value}
        trained_on = table.iloc[folds[-1].train]
        card |= describe_training_data(trained_on, recipe, common.RAW)
        save_model(model_folder, card, final.arrays | stored_backbone_weights(common.data("features", study)))
        write_model_card(model_folder, predictions, trained_on, headline, unit)
    warn_of_untracked_imports(Path.cwd())


if __name__ == "__main__":
    common.run(main)
