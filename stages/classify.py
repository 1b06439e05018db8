"""Score the classical classifiers in each fold, and save the headline one."""

from pathlib import Path

import pandas as pd

from ecglens.core.files import read_json, staged, write_table
from ecglens.core.params import load_params, load_seed, look_up
from ecglens.core.saved import save_model
from ecglens.models.classifiers.grid import ClassifyParams, classify_study
from ecglens.models.predictions.rows import merge_classes, prediction_rows
from ecglens.segments.splits.fits import list_fits
from stages import common


def main(study: str) -> None:
    name = f"classify.{study}"
    params, seed, headline = load_params(name, ClassifyParams), load_seed(), look_up(f"evaluate.{study}.headline")
    table, recipe = common.segment_table(study), common.read_recipe("features", study)
    classes = recipe["classes"]
    inputs = [common.data(kind, study) for kind in ("segments", "splits", "features", "selections")]
    with (
        common.resumable(name, inputs, [params.model_dump(), seed, headline]) as resume,
        staged(Path("data/predictions", f"{study}.csv")) as predictions,
        staged(Path("models", study), folder=True) as model,
    ):
        *tested, (_, final) = classify_study(
            common.arrays_of("features", study),
            pd.Index(classes).get_indexer(pd.Index(table["label"])),
            len(classes),
            list_fits(common.split_table(study)),
            common.arrays_of("selections", study)["rankings"],
            read_json(common.data("selections", study) / "kept.json")["columns"],
            params,
            headline,
            seed,
            name,
            resume,
        )
        rows = [
            prediction_rows(
                table.iloc[fold.test],
                fold.protocol,
                fold.fold,
                key,
                merge_classes(scores[key], classes, {}),
                recipe["computed_in"],
            )
            for fold, scores in tested
            for key in sorted(scores)
        ]
        write_table(predictions, pd.concat(rows))
        save_model(model, {"kind": "classifier", **recipe, "classifier": headline.partition("/")[2]}, final)


if __name__ == "__main__":
    common.run(main)
