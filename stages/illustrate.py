"""Draw one segment of each class, with its images."""

from pathlib import Path

from ecglens.core.files import staged
from ecglens.core.params import validate
from ecglens.evaluation.plots.examples import draw_examples, example_rows
from ecglens.images.params import EncodeParams
from stages import common


def main(study: str) -> None:
    """Write `plots/<study>/examples.png`."""
    recipe, table = common.read_recipe("images", study), common.segment_table(study)
    signals, images = common.arrays_of("segments", study)["signals"], common.arrays_of("images", study)
    view_colours = validate(EncodeParams, recipe["encode"], f"encode.{study}").view_colours
    rows = example_rows(table, recipe["classes"], recipe.get("multi_label", False))
    title = f"{study}: segments of {recipe['segment']['length'] / recipe['segment']['rate']:.2f} s"
    if recipe["simulated"]:
        title += " (SIMULATED)"
    with staged(Path("plots", study, "examples.png")) as out:
        draw_examples(rows, table, signals, images, view_colours, title, out)


if __name__ == "__main__":
    common.run(main)
