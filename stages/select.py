"""Rank the fused image features by entropy, inside each training fold."""

import numpy as np

from ecglens.core.files import staged, write_arrays, write_json
from ecglens.core.params import load_params
from ecglens.features.entropy import SelectParams, count_of, fuse, rank_columns, split_blocks
from ecglens.segments.splits.fits import list_fits
from stages import common


def main(study: str) -> None:
    """Write `data/selections/<study>`."""
    params = load_params(f"select.{study}", SelectParams)
    images, _ = split_blocks(common.arrays_of("features", study), common.read_recipe("features", study))
    folds = common.split_table(study)
    fused = fuse(images) if images else np.empty((len(folds), 0))
    n_kept = count_of(params.keep, fused.shape[1], f"select.{study}.keep")
    rankings = [rank_columns(fused[fold.train], params.bins) for fold in list_fits(folds)]
    with staged(common.data("selections", study), folder=True) as out:
        write_arrays(common.start_folder(out), [{"rankings": np.stack(rankings)}])
        write_json(out / "kept.json", {"columns": n_kept})


if __name__ == "__main__":
    common.run(main)
