"""Draw a segment of each class, with its images."""

from pathlib import Path

from ecglens.core.files import staged
from ecglens.evaluation.plots.examples import draw_examples
from stages import common


def main(study: str) -> None:
    recipe, signals = common.read_recipe("images", study), common.arrays_of("segments", study)["signals"]
    title = (
        f"{study}: {recipe['segment']['length'] / recipe['segment']['rate']:.2f} s a segment"
        + " (SIMULATED)" * recipe["simulated"]
    )
    with staged(Path("plots", study, "examples.png")) as out:
        draw_examples(
            common.segment_table(study), signals, common.arrays_of("images", study), recipe["classes"], title, out
        )


if __name__ == "__main__":
    common.run(main)
