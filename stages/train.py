"""Train a study's networks in each fold, and save the headline one."""

from pathlib import Path

import pandas as pd

from ecglens.core.device import pick_device, resolve
from ecglens.core.errors import EcglensError
from ecglens.core.files import staged, write_table
from ecglens.core.params import load_params, load_seed, look_up
from ecglens.core.saved import save_model
from ecglens.models.networks.folds import train_study
from ecglens.models.networks.inputs import shapes_of
from ecglens.models.networks.loop import curve_table, unpack_weights
from ecglens.models.networks.params import TrainParams
from ecglens.models.networks.training import Rows
from ecglens.models.predictions.rows import merge_classes, prediction_rows
from ecglens.segments.splits.fits import list_fits
from stages import common


def main(study: str) -> None:
    name = f"train.{study}"
    params, seed, headline = load_params(name, TrainParams), load_seed(), look_up(f"evaluate.{study}.headline")
    # Mixtures add rows, so they bring their own tables.
    rows_in, folds_in = ("mixtures", "mixtures") if params.reads == "mixtures" else ("segments", "splits")
    table, recipe = common.segment_table(study, rows_in), common.read_recipe(params.reads, study)
    segments = common.arrays_of(rows_in, study)
    arrays = segments | common.arrays_of(params.reads, study)
    classes, folds = recipe["classes"], list_fits(common.split_table(study, folds_in))
    if unknown := set(params.shares) - set(table["database"]):
        raise EcglensError(f"{name}.shares: the study has no rows of {min(unknown)}")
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
            arrays, Rows.of(table, classes, params), folds, params, headline, seed, name, resume
        ):
            if len(fold.test):
                precision = resolve(params.fit_of(key, name).precision)
                scores = merge_classes(result["scores"], classes, params.report_as)
                tested = table.iloc[fold.test].replace({"label": params.report_as})
                rows.append(prediction_rows(tested, fold.protocol, fold.fold, key, scores, precision))
                curves.append(curve_table(result["curves"], fold.protocol, key))
            if weights := unpack_weights(result):
                model = params.models[key]
                card = {"kind": "network", **recipe, "report_as": params.report_as}
                card["network"] = model.model_dump(include={"network", "inputs", "options"})
                card["shapes"] = shapes_of({part: arrays[part] for part in model.inputs})
                if "members" in result:
                    card["members"] = int(result["members"])
                if not recipe["segment"]["context"] and set(model.inputs) & set(segments) <= {"signals"}:
                    card["segment"].pop("describe", None)  # It reads no description, so `analyze` need make none.
                save_model(saved, card, weights)
        write_table(predictions, pd.concat(rows))
        write_table(learning, pd.concat(curves).groupby(["protocol", "model", "rows", "epoch"]).mean().reset_index())


if __name__ == "__main__":
    common.run(main)
