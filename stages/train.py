"""Train a study's networks in each fold, and save the headline model."""

import copy
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ecglens.core.device import pick_device, resolve
from ecglens.core.errors import EcglensError
from ecglens.core.files import RECORD_COLUMNS, Arrays, staged, write_table
from ecglens.core.import_paths import import_path_fault, warn_of_untracked_imports
from ecglens.core.params import load_params, load_seed, look_up
from ecglens.core.saved import save_model
from ecglens.core.targets import Targets, targets_of
from ecglens.evaluation.card.model_card import write_model_card
from ecglens.features.stored import stored_backbone_weights
from ecglens.models.inference.training_data import VALIDATION_KEY, describe_training_data
from ecglens.models.networks.folds import FoldResult, train_study
from ecglens.models.networks.inputs import DROP_LEADS, shapes_of
from ecglens.models.networks.loop import curve_table, unpack_weights
from ecglens.models.networks.params import TrainParams
from ecglens.models.networks.study_rows import Rows, lead_masks
from ecglens.models.predictions.decision import Decision
from ecglens.models.predictions.held_out import Outputs
from ecglens.models.predictions.rows import FoldScores, merge_classes
from ecglens.segments.splits.fits import list_fits
from stages import common


def _check_params(params: TrainParams, table: pd.DataFrame, classes: list[str], name: str) -> None:
    """Check the parameters that refer to the study's data or to the project's files."""
    if unknown := set(params.shares) - set(table["database"]):
        raise EcglensError(f"{name}.shares: the study has no rows from {min(unknown)}")
    if not {*params.report_as, *params.report_as.values(), *params.odds, *params.class_weights} <= set(classes):
        raise EcglensError(f"{name}: report_as, odds and class_weights may name only the classes {', '.join(classes)}")
    for key, model in params.models.items():
        if model.is_custom and (fault := import_path_fault(model.network, Path.cwd())):
            raise EcglensError(f"{name}.models.{key}.network: {fault}")


def _predictions(
    trained: FoldResult, table: pd.DataFrame, targets: Targets, params: TrainParams, name: str
) -> Iterator[pd.DataFrame]:
    """Yield the prediction rows of one model in one test fold, and then those that it gives with each lead subset."""
    model, fold, result = trained
    segments = table.iloc[fold.test].replace({"label": params.report_as})
    precision = resolve(params.fit_of(model, name).precision)
    for suffix in ["", *(f"_{subset}" for subset in params.lead_subsets)]:
        merged = merge_classes(result[f"scores{suffix}"], targets.classes, params.report_as)
        decision = Decision.from_arrays(replace(targets, classes=list(merged.columns)), result)
        scores = decision.scores(Outputs(merged.to_numpy(), targets.logits(merged.to_numpy())))
        yield FoldScores(fold.protocol, fold.fold, model + suffix, scores, decision).rows(segments, precision)


def needs_descriptors(inputs: list[str], recipe: dict[str, Any], segment_arrays: Collection[str]) -> bool:
    """Return whether applying a network needs the arrays that `describe` adds, directly or to draw its images."""
    needed = set(inputs)
    reads_images = not needed <= set(segment_arrays)  # or the features of images
    if reads_images:
        # Applying a model draws all of the study's views, including those that this network does not read.
        views = recipe.get("encode", {}).get("views", {})
        needed |= {view.get("source", "signals") for view in views.values()}
        needed |= {backbone.get("source") for backbone in recipe.get("embed", {}).get("backbones", {}).values()}
    descriptors = set(segment_arrays) - {"signals"}
    return bool(recipe["segment"]["context"] or needed & descriptors)


def _model_card(
    trained: FoldResult, recipe: dict[str, Any], params: TrainParams, arrays: Arrays, segment_arrays: Arrays
) -> dict[str, Any]:
    """Return the content of the saved model's `model.json`."""
    model = params.models[trained.model]
    card = {"kind": "network", **copy.deepcopy(recipe), "report_as": params.report_as}
    card["network"] = model.model_dump(include={"network", "inputs", "options"})
    card["shapes"] = shapes_of({key: arrays[key] for key in model.inputs})
    if "members" in trained.result:
        card["members"] = int(trained.result["members"])
    card |= Decision.from_arrays(targets_of(recipe), trained.result).to_card()
    if params.fit_of(trained.model, "train").augment.get(DROP_LEADS):
        card["optional_leads"] = True
    if not needs_descriptors(model.inputs, recipe, segment_arrays):
        card["segment"].pop("describe", None)  # Applying the model then skips computing them.
    return card


def _split_off_folds(rows: pd.DataFrame, validation_folds: list[int]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows that train the saved model's weights, and those in its `validation_folds`."""
    if not validation_folds:
        return rows, rows.iloc[:0]
    is_held_out = rows["given_fold"].isin(validation_folds)
    return rows[~is_held_out], rows[is_held_out]


def _own_rows(study: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that are plain segments of the study's own records, and not copies or what `mix` has added."""
    return rows[rows["view"] == 0].merge(common.segment_table(study)[RECORD_COLUMNS].drop_duplicates())


def main(study: str) -> None:
    """Write the study's predictions, its learning curves and its saved model."""
    name = f"train.{study}"
    params, seed = load_params(name, TrainParams), load_seed()
    headline, scoring = look_up(f"evaluate.{study}.headline"), look_up(f"evaluate.{study}")
    # Mixtures add rows to the segments, so they come with their own tables.
    rows_from, folds_from = ("mixtures", "mixtures") if params.reads == "mixtures" else ("segments", "splits")
    table = common.segment_table(study, rows_from)
    folds = list_fits(common.split_table(study, folds_from))
    segment_arrays = common.arrays_of(rows_from, study)
    arrays = segment_arrays | common.arrays_of(params.reads, study)
    recipe = common.read_recipe(params.reads, study)
    _check_params(params, table, recipe["classes"], name)
    plan = params.plan(targets_of(recipe), scoring.get("positive"), name)
    masks = lead_masks(params, recipe["segment"].get("channels", []), name)
    unit = scoring.get("unit", "segment")
    rows = Rows.from_table(table, params, plan, unit, masks)

    inputs = [common.data(kind, study) for kind in {"segments", "splits", params.reads}]
    settings = [
        params.model_dump(),
        seed,
        scoring,
        resolve("auto"),
        pick_device().type,
    ]
    with (
        common.resumable(name, inputs, settings) as resume,
        staged(Path("data/predictions", f"{study}.csv")) as predictions_path,
        staged(Path("models", study), folder=True) as model_folder,
        staged(Path("plots", study, "learning.csv")) as curves_path,
    ):
        final_rows = table.iloc[folds[-1].train]
        learned, held_out = _split_off_folds(final_rows, params.fit_of(headline, name).validation_folds)
        predictions: list[pd.DataFrame] = []
        curves = []
        for trained in train_study(arrays, rows, folds, params, headline, seed, name, resume):
            if len(trained.fold.test):
                predictions += _predictions(trained, table, plan.targets, params, name)
                curves.append(curve_table(trained.result["curves"], trained.fold.protocol, trained.model))
            if weights := unpack_weights(trained.result):
                card = _model_card(trained, recipe, params, arrays, segment_arrays) | plan.to_card()
                card |= describe_training_data(_own_rows(study, learned), recipe, common.RAW)
                card |= describe_training_data(_own_rows(study, held_out), recipe, common.RAW, VALIDATION_KEY)
                save_model(model_folder, card, weights | stored_backbone_weights(common.data(params.reads, study)))
        all_predictions = pd.concat(predictions, ignore_index=True)
        write_table(predictions_path, all_predictions)
        write_model_card(model_folder, all_predictions, learned, headline, unit)
        mean_curves = pd.concat(curves).groupby(["protocol", "model", "rows", "epoch"]).mean()
        write_table(curves_path, mean_curves.reset_index())
    if any(model.is_custom for model in params.models.values()):
        warn_of_untracked_imports(Path.cwd())


if __name__ == "__main__":
    common.run(main)
