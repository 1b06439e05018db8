"""Compute each backbone's features of a study's images, and the ECG network's features of its signals."""

from itertools import chain
from pathlib import Path

from ecglens.core.device import pick_device, resolve
from ecglens.core.files import staged, write_arrays
from ecglens.core.import_paths import warn_of_untracked_imports
from ecglens.core.params import load_params, validate
from ecglens.features.ecg_backbone import embed_study_signals
from ecglens.features.ecg_network import network_from_weights, read_shipped_model
from ecglens.features.embed import embed_study
from ecglens.features.params import EmbedParams
from ecglens.features.recipe import completed, describe_input
from ecglens.features.stored import store_backbone_weights
from ecglens.images.params import EncodeParams
from ecglens.segments.params import CutParams
from stages import common


def main(study: str) -> None:
    """Write `data/features/<study>`."""
    name = f"embed.{study}"
    recipe, segments = common.read_recipe("images", study), common.arrays_of("segments", study)
    cut = validate(CutParams, recipe["segment"], f"segment.{study}")
    view_colours = validate(EncodeParams, recipe["encode"], f"encode.{study}").view_colours
    params = completed(load_params(name, EmbedParams), segments, cut, recipe["leads"], name)
    for key, backbone in params.ecg_backbones.items():
        print(f"{name}.backbones.{key}: {describe_input(backbone)}")
    recipe["embed"] = params.for_recipe()
    # Models without the key `feature_maps` read every feature map as channels-first: see `features.embed.embed`.
    recipe |= {"feature_maps": "in their own layout", "computed_in": resolve(params.precision)}
    settings = [recipe, pick_device().type]
    with (
        common.resumable(name, [common.data("images", study)], settings) as resume,
        staged(common.data("features", study), folder=True) as out,
    ):
        features = embed_study(common.arrays_of("images", study), params, name, resume, view_colours)
        if params.ecg_backbones:
            weights = read_shipped_model().weights
            store_backbone_weights(out, weights)
            features = chain(features, embed_study_signals(segments, network_from_weights(weights), params, cut, name))
        write_arrays(common.start_folder(out, recipe), features)
    if params.import_paths:
        warn_of_untracked_imports(Path.cwd())


if __name__ == "__main__":
    common.run(main)
