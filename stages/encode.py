"""Turn a study's segments into images."""

from ecglens.core.files import staged, write_arrays
from ecglens.core.params import load_params
from ecglens.images.encode import EncodeParams, encode_study
from stages import common


def main(study: str) -> None:
    name = f"encode.{study}"
    params = load_params(name, EncodeParams)
    signals = common.arrays_of("segments", study)["signals"]
    recipe = {**common.read_recipe("segments", study), "encode": params.model_dump()}
    with staged(common.data("images", study), folder=True) as out:
        write_arrays(common.start_folder(out, recipe), encode_study(signals, params, name))


if __name__ == "__main__":
    common.run(main)
