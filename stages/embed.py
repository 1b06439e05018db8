"""Take each backbone's features of a study's images."""

from ecglens.core.device import pick_device, resolve
from ecglens.core.files import staged, write_arrays
from ecglens.core.params import dump, load_params
from ecglens.features.embed import EmbedParams, embed_study
from stages import common


def main(study: str) -> None:
    name = f"embed.{study}"
    params = load_params(name, EmbedParams)
    recipe = {**common.read_recipe("images", study), "embed": dump(params, "fc7")}
    recipe |= {"feature_maps": "in their own layout", "computed_in": resolve(params.precision)}
    settings = [recipe, pick_device().type]
    with (
        common.resumable(name, [common.data("images", study)], settings) as resume,
        staged(common.data("features", study), folder=True) as out,
    ):
        write_arrays(
            common.start_folder(out, recipe), embed_study(common.arrays_of("images", study), params, name, resume)
        )


if __name__ == "__main__":
    common.run(main)
