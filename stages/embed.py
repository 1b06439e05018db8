"""Compute each backbone's features of a study's images."""

from ecglens.core.device import pick_device, resolve
from ecglens.core.files import staged, write_arrays
from ecglens.core.params import load_params, validate
from ecglens.features.embed import embed_study
from ecglens.features.params import EmbedParams
from ecglens.images.params import EncodeParams
from stages import common


def main(study: str) -> None:
    """Write `data/features/<study>`."""
    name = f"embed.{study}"
    params = load_params(name, EmbedParams)
    recipe = {**common.read_recipe("images", study), "embed": params.for_recipe()}
    # Models without the key `feature_maps` read every feature map as channels-first: see `features.embed.embed`.
    recipe |= {"feature_maps": "in their own layout", "computed_in": resolve(params.precision)}
    view_colours = validate(EncodeParams, recipe["encode"], f"encode.{study}").view_colours
    with (
        common.resumable(name, [common.data("images", study)], [recipe, pick_device().type]) as resume,
        staged(common.data("features", study), folder=True) as out,
    ):
        features = embed_study(common.arrays_of("images", study), params, name, resume, view_colours)
        write_arrays(common.start_folder(out, recipe), features)


if __name__ == "__main__":
    common.run(main)
