"""Turn a study's segments into images."""

from pathlib import Path

from ecglens.core.files import staged, write_arrays
from ecglens.core.import_paths import warn_of_untracked_imports
from ecglens.core.params import load_params
from ecglens.images.encode import SignalFormat, encode_study
from ecglens.images.params import EncodeParams
from stages import common


def main(study: str) -> None:
    """Write `data/images/<study>`."""
    name = f"encode.{study}"
    params = load_params(name, EncodeParams)
    arrays = common.arrays_of("segments", study)
    recipe = {**common.read_recipe("segments", study), "encode": params.for_recipe()}
    with staged(common.data("images", study), folder=True) as out:
        write_arrays(
            common.start_folder(out, recipe), encode_study(arrays, params, SignalFormat.from_recipe(recipe), name)
        )
    if params.import_paths:
        warn_of_untracked_imports(Path.cwd())


if __name__ == "__main__":
    common.run(main)
