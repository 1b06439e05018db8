"""The sets of columns that the classifiers are tried on.

Columns are numbered as in `feature_matrix`: first the fused image features, and then the descriptors, which are
hand-crafted features such as RR intervals. A model is named `<feature set>/<classifier>`, and the sets are:

- `view_<view>`, or `<backbone>` in a study without views: the columns of one view or backbone
- `fused`: all image features
- `selected`: the image features with the highest entropy in the training fold
- `descriptors`: the descriptors alone
- `combined`: `selected` and `descriptors` together
- `top_<n>`: the n image features with the highest entropy, for each entry of `sweep`
- `control_lowest` and `control_random_<n>`: as many columns as `selected`, with the lowest entropy or at random
"""

from collections.abc import Sequence

import numpy as np

from ecglens.core.files import Arrays
from ecglens.features.entropy import fuse


def feature_matrix(features: Arrays, descriptors: Arrays) -> np.ndarray:
    """Return the fused image features, followed by the descriptors if there are any."""
    return np.hstack([fuse(features), fuse(descriptors)]) if descriptors else fuse(features)


def count_columns(arrays: Arrays) -> int:
    """Return the number of columns that `fuse` makes of these arrays."""
    return sum(array[0].size for array in arrays.values())


def columns_by_origin(features: Arrays, views: Sequence[str]) -> Arrays:
    """Return the columns of each view, as `view_<name>`, or those of each backbone if the study has no views."""
    names = sorted(features)
    ends = np.cumsum([features[name][0].size for name in names])
    blocks = dict(zip(names, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
    if not views:
        return blocks
    return {
        f"view_{view}": np.concatenate([blocks[name] for name in names if name.startswith(f"{view}.")])
        for view in views
    }


def columns_by_entropy(ranking: np.ndarray, n_kept: int, n_descriptors: int) -> Arrays:
    """Return all image columns, the `n_kept` with the highest entropy, and those together with the descriptors."""
    n_image_columns = len(ranking)
    sets = {"fused": np.arange(n_image_columns), "selected": np.sort(ranking[:n_kept])}
    if n_descriptors:
        sets["descriptors"] = n_image_columns + np.arange(n_descriptors)
        sets["combined"] = np.concatenate([sets["selected"], sets["descriptors"]])
    return sets


def columns_to_compare(ranking: np.ndarray, n_kept: int, sweep: Sequence[int], n_random: int, seed: int) -> Arrays:
    """Return the sets that test the selection: the lowest-entropy columns, random ones, and the sweep."""
    sets = {}
    if n_random:
        sets["control_lowest"] = np.sort(ranking[-n_kept:])
    for number in range(n_random):
        shuffled = np.random.default_rng([seed, number]).permutation(len(ranking))
        sets[f"control_random_{number + 1}"] = np.sort(shuffled[:n_kept])
    for count in sweep:
        sets[f"top_{count}"] = np.sort(ranking[:count])
    return sets
