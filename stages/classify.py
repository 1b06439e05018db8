"""Score the classical classifiers in each fold, and save the headline model."""

from pathlib import Path
from typing import Any

import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_json, staged, write_table
from ecglens.core.labels import label_matrix
from ecglens.core.params import load_params, load_seed, look_up
from ecglens.core.saved import save_model
from ecglens.models.classifiers.grid import StudyData, classify_study, thresholds_key
from ecglens.models.classifiers.params import DESCRIPTOR_ORIGINS, ClassifyParams
from ecglens.models.predictions.rows import prediction_rows
from ecglens.models.predictions.thresholds import record_groups
from ecglens.segments.splits.fits import list_fits
from stages import common


def _read_data(study: str, table: pd.DataFrame, recipe: dict[str, Any], params: ClassifyParams) -> StudyData:
    classes, segment_arrays = recipe["classes"], common.arrays_of("segments", study)
    for name in params.descriptors:
        if name not in segment_arrays:
            advice = f"Add {DESCRIPTOR_ORIGINS[name]!r} to segment.{study}.describe"
            raise EcglensError(f"classify.{study}.descriptors names {name!r}, which was not computed. {advice}")
    if recipe.get("multi_label"):
        targets = label_matrix(table["label"], classes)
    else:
        targets = pd.Index(classes).get_indexer(pd.Index(table["label"]))
    return StudyData(
        features=common.arrays_of("features", study),
        targets=targets,
        n_classes=len(classes),
        views=list(recipe["encode"].get("views", ())),
        descriptors={name: segment_arrays[name] for name in params.descriptors},
        descriptor_weight=params.descriptor_weight,
        patients=pd.factorize(table["patient"])[0],
        records=record_groups(table),
    )


def main(study: str) -> None:
    """Write `data/predictions/<study>.csv` and `models/<study>`."""
    name = f"classify.{study}"
    params, seed, headline = load_params(name, ClassifyParams), load_seed(), look_up(f"evaluate.{study}.headline")
    table, recipe = common.segment_table(study), common.read_recipe("features", study)
    data, folds = _read_data(study, table, recipe, params), list_fits(common.split_table(study))
    rankings = common.arrays_of("selections", study)["rankings"]
    n_kept = read_json(common.data("selections", study) / "kept.json")["columns"]
    inputs = [common.data(kind, study) for kind in ("segments", "splits", "features", "selections")]
    with (
        common.resumable(name, inputs, [params.model_dump(), seed, headline]) as resume,
        staged(Path("data/predictions", f"{study}.csv")) as predictions,
        staged(Path("models", study), folder=True) as model_folder,
    ):
        *tested, (_, final) = classify_study(data, folds, rankings, n_kept, params, headline, seed, name, resume)
        rows = []
        for fold, results in tested:
            for model in sorted(key for key in results if not key.startswith(thresholds_key(""))):
                scores, thresholds = (
                    pd.DataFrame(results[model], columns=recipe["classes"]),
                    results.get(thresholds_key(model)),
                )
                segments = table.iloc[fold.test]
                rows.append(
                    prediction_rows(
                        segments, fold.protocol, fold.fold, model, scores, recipe["computed_in"], thresholds
                    )
                )
        write_table(predictions, pd.concat(rows))

        feature_set, _, classifier = headline.partition("/")
        card = {"kind": "classifier", **recipe, "classifier": classifier}
        if params.descriptors and feature_set in ("descriptors", "combined"):
            card["descriptors"] = params.descriptors
        if data.is_multi_label:
            card["thresholds"] = final.pop(thresholds_key(headline)).tolist()
        save_model(model_folder, card, final)


if __name__ == "__main__":
    common.run(main)
