"""Draw one segment of each class, with its images."""

from pathlib import Path

from ecglens.core.files import staged
from ecglens.core.params import validate
from ecglens.core.targets import targets_of
from ecglens.evaluation.plots.examples import draw_examples, example_rows
from ecglens.evaluation.plots.images import image_layouts
from ecglens.images.encode import SignalFormat
from ecglens.images.params import EncodeParams
from stages import common


def main(study: str) -> None:
    """Write `plots/<study>/examples.png`."""
    recipe, table = common.read_recipe("images", study), common.segment_table(study)
    signals, images = common.arrays_of("segments", study)["signals"], common.arrays_of("images", study)
    params = validate(EncodeParams, recipe["encode"], f"encode.{study}")
    layouts = image_layouts(params, SignalFormat.from_recipe(recipe).leads)
    rows = example_rows(table, targets_of(recipe))
    title = f"{study}: segments of {recipe['segment']['length'] / recipe['segment']['rate']:.2f} s"
    if recipe["simulated"]:
        title += " (SIMULATED)"
    with staged(Path("plots", study, "examples.png")) as out:
        draw_examples(rows, table, signals, images, layouts, title, out)


if __name__ == "__main__":
    common.run(main)
