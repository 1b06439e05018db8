"""Train a study's networks in each fold, and save the headline one."""

from pathlib import Path

import pandas as pd

from ecglens.core.device import pick_device, resolve
from ecglens.core.errors import EcglensError
from ecglens.core.files import staged, write_table
from ecglens.core.params import load_params, load_seed, look_up
from ecglens.core.saved import save_model
from ecglens.networks.inputs import shapes_of
from ecglens.networks.loop import curve_table, unpack_weights
from ecglens.networks.params import TrainParams
from ecglens.networks.training import Rows, train_study
from ecglens.scores.predictions import merge_classes, prediction_rows
from ecglens.splits.fits import list_fits
from stages import common


def main(study: str) -> None:
    name = f"train.{study}"
    params, seed, headline = load_params(name, TrainParams), load_seed(), look_up(f"evaluate.{study}.headline")
    table, recipe = common.segment_table(study), common.read_recipe(params.reads, study)
    arrays = common.arrays_of("segments", study) | common.arrays_of(params.reads, study)
    classes, folds = recipe["classes"], list_fits(common.split_table(study))
    if not {*params.report_as, *params.report_as.values(), *params.odds} <= set(classes):
        raise EcglensError(f"{name}: report_as and odds may name only the classes {', '.join(classes)}")
    inputs = [common.data(kind, study) for kind in {"segments", "splits", params.reads}]
    settings = [params.model_dump(), seed, headline, resolve("auto"), pick_device().type]
    with (
        common.resumable(name, inputs, settings) as resume,
        staged(Path("data/predictions", f"{study}.csv")) as predictions,
        staged(Path("models", study), folder=True) as saved,
        staged(Path("plots", study, "learning.csv")) as learning,
    ):
        rows, curves = [], []
        for key, fold, result in train_study(
            arrays, Rows.of(table, classes, params.odds), folds, params, headline, seed, name, resume
        ):
            if len(fold.test):
                scores = merge_classes(result["scores"], classes, params.report_as)
                rows.append(prediction_rows(table.iloc[fold.test], fold.protocol, fold.fold, key, scores))
                curves.append(curve_table(result["curves"], fold.protocol, key))
            if weights := unpack_weights(result):
                model = params.models[key]
                card = {"kind": "network", **recipe, "report_as": params.report_as}
                card["network"] = model.model_dump(include={"network", "inputs", "options"})
                card["shapes"] = shapes_of({part: arrays[part] for part in model.inputs})
                save_model(saved, card, weights)
        write_table(predictions, pd.concat(rows))
        write_table(learning, pd.concat(curves).groupby(["protocol", "model", "rows", "epoch"]).mean().reset_index())


if __name__ == "__main__":
    common.run(main)
