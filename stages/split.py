"""Give each segment its test fold, under each protocol."""

from ecglens.core.files import staged, write_table
from ecglens.core.params import load_params, load_seed
from ecglens.core.targets import targets_of
from ecglens.segments.splits.protocols import SplitParams, split_segments
from stages import common


def main(study: str) -> None:
    """Write data/splits/<study>/folds.csv."""
    name = f"split.{study}"
    params = load_params(name, SplitParams)
    targets = targets_of(common.read_recipe("segments", study))
    splits = split_segments(common.segment_table(study), targets, params, load_seed(), name)
    with staged(common.data("splits", study), folder=True) as out:
        write_table(out / "folds.csv", splits)


if __name__ == "__main__":
    common.run(main)
