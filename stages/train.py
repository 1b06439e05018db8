"""Train a study's networks in each fold, and save the headline model."""

import copy
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from ecglens.core.device import pick_device, resolve
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays, staged, write_table
from ecglens.core.params import load_params, load_seed, look_up
from ecglens.core.saved import save_model
from ecglens.models.networks.custom import NETWORKS_FOLDER, custom_code_digest, custom_network_fault, untracked_imports
from ecglens.models.networks.folds import FoldResult, train_study
from ecglens.models.networks.inputs import shapes_of
from ecglens.models.networks.loop import curve_table, unpack_weights
from ecglens.models.networks.params import TrainParams
from ecglens.models.networks.training import Rows
from ecglens.models.predictions.rows import merge_classes, prediction_rows
from ecglens.segments.splits.fits import list_fits
from stages import common


def _check_params(params: TrainParams, table: pd.DataFrame, classes: list[str], name: str) -> None:
    """Check the parameters that refer to the study's data or to the project's files."""
    if unknown := set(params.shares) - set(table["database"]):
        raise EcglensError(f"{name}.shares: the study has no rows from {min(unknown)}")
    if not {*params.report_as, *params.report_as.values(), *params.odds} <= set(classes):
        raise EcglensError(f"{name}: report_as and odds may name only the classes {', '.join(classes)}")
    for key, model in params.models.items():
        if model.is_custom and (fault := custom_network_fault(model.network, Path.cwd())):
            raise EcglensError(f"{name}.models.{key}.network: {fault}")


def _predictions(
    trained: FoldResult, table: pd.DataFrame, classes: list[str], params: TrainParams, name: str
) -> pd.DataFrame:
    """Return the prediction rows of one model in one test fold."""
    model, fold, result = trained
    segments = table.iloc[fold.test].replace({"label": params.report_as})
    scores = merge_classes(result["scores"], classes, params.report_as)
    precision = resolve(params.fit_of(model, name).precision)
    return prediction_rows(segments, fold.protocol, fold.fold, model, scores, precision, result.get("thresholds"))


def needs_descriptors(inputs: list[str], recipe: dict[str, Any], segment_arrays: Collection[str]) -> bool:
    """Return whether applying a network needs the arrays that `describe` adds, directly or to draw its images."""
    needed = set(inputs)
    reads_images = not needed <= set(segment_arrays)  # or the features of images
    if reads_images:
        # Applying a model draws all of the study's views, including those that this network does not read.
        views = recipe.get("encode", {}).get("views", {})
        needed |= {view.get("source", "signals") for view in views.values()}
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
    if "thresholds" in trained.result:
        card["thresholds"] = trained.result["thresholds"].tolist()
    if not needs_descriptors(model.inputs, recipe, segment_arrays):
        card["segment"].pop("describe", None)  # Applying the model then skips computing them.
    return card


def _warn_of_untracked_imports() -> None:
    for path in untracked_imports(Path.cwd()):
        print(
            f"warning: your network imports {path}, which is outside {NETWORKS_FOLDER}/. "
            "DVC will not retrain when that file changes, unless you move it there",
            file=sys.stderr,
        )


def main(study: str) -> None:
    """Write the study's predictions, its learning curves and its saved model."""
    name = f"train.{study}"
    params, seed = load_params(name, TrainParams), load_seed()
    headline = look_up(f"evaluate.{study}.headline")
    # Mixtures add rows to the segments, so they come with their own tables.
    rows_from, folds_from = ("mixtures", "mixtures") if params.reads == "mixtures" else ("segments", "splits")
    table = common.segment_table(study, rows_from)
    folds = list_fits(common.split_table(study, folds_from))
    segment_arrays = common.arrays_of(rows_from, study)
    arrays = segment_arrays | common.arrays_of(params.reads, study)
    recipe = common.read_recipe(params.reads, study)
    classes = recipe["classes"]
    _check_params(params, table, classes, name)
    rows = Rows.from_table(table, classes, params, multi_label=bool(recipe.get("multi_label")))

    inputs = [common.data(kind, study) for kind in {"segments", "splits", params.reads}]
    settings = [
        params.model_dump(),
        seed,
        headline,
        resolve("auto"),
        pick_device().type,
        custom_code_digest(Path.cwd()),
    ]
    with (
        common.resumable(name, inputs, settings) as resume,
        staged(Path("data/predictions", f"{study}.csv")) as predictions_path,
        staged(Path("models", study), folder=True) as model_folder,
        staged(Path("plots", study, "learning.csv")) as curves_path,
    ):
        predictions, curves = [], []
        for trained in train_study(arrays, rows, folds, params, headline, seed, name, resume):
            if len(trained.fold.test):
                predictions.append(_predictions(trained, table, classes, params, name))
                curves.append(curve_table(trained.result["curves"], trained.fold.protocol, trained.model))
            if weights := unpack_weights(trained.result):
                save_model(model_folder, _model_card(trained, recipe, params, arrays, segment_arrays), weights)
        write_table(predictions_path, pd.concat(predictions))
        mean_curves = pd.concat(curves).groupby(["protocol", "model", "rows", "epoch"]).mean()
        write_table(curves_path, mean_curves.reset_index())
    if any(model.is_custom for model in params.models.values()):
        _warn_of_untracked_imports()


if __name__ == "__main__":
    common.run(main)
