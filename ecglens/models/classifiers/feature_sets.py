"""The sets of columns that the classifiers are tried on, and how much each column counts.

A model is named `<feature set>/<classifier>`, and the sets are:

- `view_<view>`, or `<backbone>` in a study without views: the columns of one view or image backbone
- `<backbone>` for the ECG network: its columns alone
- `images`: the image features with the highest entropy in the training fold, in a study that has the ECG network too
- `fused`: all image features, and the ECG network's
- `selected`: the image features with the highest entropy, and the ECG network's
- `descriptors`: the hand-crafted features, such as RR intervals, and the covariates
- `combined`: `selected` and `descriptors` together
- `top_<n>`: `selected` with n image features, for each entry of `sweep`
- `control_lowest` and `control_random_<n>`: `selected` with the image features of the lowest entropy, or random ones
- `baseline`: RR statistics and the beat's samples
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ecglens.core.files import Arrays

BASELINE = "baseline"
COVARIATES = "~covariates"  # the name of their block among the descriptors, which sorts it last
SETS_WITH_DESCRIPTORS = ("descriptors", "combined")
VIEW_PREFIX = "view_"
COMPARISON_PREFIXES = ("top_", "control_")  # of the sets that only test the selection by entropy
_NO_COLUMNS = np.empty(0, int)


class FeatureSet(NamedTuple):
    """Column numbers in `Blocks.matrix`, and the number of columns that each counts as in a kernel or a distance."""

    columns: np.ndarray
    weights: np.ndarray | float = 1.0


@dataclass(frozen=True)
class Blocks:
    """A study's arrays of features by their kind. Each has one row per segment."""

    images: Arrays
    network: Arrays = field(default_factory=dict)
    descriptors: Arrays = field(default_factory=dict)
    baseline: Arrays = field(default_factory=dict)

    def _in_order(self) -> list[tuple[str, str, np.ndarray]]:
        """Return each block's kind, name and array, in the order of the columns. Saved models rely on this order."""
        kinds = ("images", "network", "descriptors", "baseline")
        return [(kind, name, array) for kind in kinds for name, array in sorted(getattr(self, kind).items())]

    def matrix(self) -> np.ndarray:
        """Return all blocks side by side, segments × columns."""
        return np.hstack([array.reshape(len(array), -1) for _, _, array in self._in_order()])

    def columns_by_block(self, kind: str) -> Arrays:
        """Return the column numbers of each block of one kind."""
        columns, start = {}, 0
        for own_kind, name, array in self._in_order():
            if own_kind == kind:
                columns[name] = start + np.arange(array[0].size)
            start += array[0].size
        return columns

    def columns(self, kind: str) -> np.ndarray:
        """Return the column numbers of all blocks of one kind."""
        return np.concatenate([_NO_COLUMNS, *self.columns_by_block(kind).values()])

    @property
    def n_columns(self) -> int:
        """The number of columns of `matrix`."""
        return sum(array[0].size for _, _, array in self._in_order())


@dataclass(frozen=True)
class Fusion:
    """Joins image features to those of the ECG network and to the descriptors."""

    blocks: Blocks
    descriptor_weight: float = 1.0  # One descriptor counts as this many image features.
    network_weight: float = 1.0  # All the network's features count this many times as much as all image features.

    def feature_set(self, image_columns: np.ndarray, with_descriptors: bool = False) -> FeatureSet:
        """Return some image columns together with the network's, and perhaps the descriptors."""
        network = self.blocks.columns("network")
        descriptors = self.blocks.columns("descriptors") if with_descriptors else _NO_COLUMNS
        counts = [len(image_columns), len(network), len(descriptors)]
        weights = np.array([1, 1, self.descriptor_weight], float)
        if len(image_columns) and len(network):
            # The network takes a share of the images' total, so that a wide block does not drown a narrow one.
            share = self.network_weight / (1 + self.network_weight)
            weights[:2] = 1 - share, share * len(image_columns) / len(network)
            weights *= sum(counts) / (len(image_columns) + len(descriptors))  # Kernels divide by the column count.
        return FeatureSet(np.concatenate([np.sort(image_columns), network, descriptors]), np.repeat(weights, counts))


def names_of_sets(
    backbones: Sequence[str], views: Sequence[str], networks: Sequence[str], *, has_descriptors: bool
) -> list[str]:
    """Return the names of the sets that every classifier is fitted to, and that can be the headline's.

    `backbones` are the names of the image backbones, and `networks` those under which the ECG network is listed.
    """
    names = [VIEW_PREFIX + view for view in views] if views and backbones else sorted(backbones)
    names += sorted(networks)
    if backbones and networks:
        names.append("images")
    names += ["fused", "selected"]
    if has_descriptors:
        names += SETS_WITH_DESCRIPTORS
    return names


def model_names(sets: Sequence[str], classifiers: Collection[str]) -> list[str]:
    """Return the name of the model for each feature set with each classifier."""
    return [f"{set_name}/{classifier}" for set_name in sets for classifier in classifiers]


def sets_by_origin(blocks: Blocks, views: Sequence[str]) -> dict[str, FeatureSet]:
    """Return the columns of each view, or of each image backbone in a study without views, and of the ECG network."""
    columns = blocks.columns_by_block("images")
    if views and columns:
        columns = {
            VIEW_PREFIX + view: np.concatenate([own for name, own in columns.items() if name.startswith(f"{view}.")])
            for view in views
        }
    return {name: FeatureSet(own) for name, own in (columns | blocks.columns_by_block("network")).items()}


def baseline_set(blocks: Blocks) -> FeatureSet:
    """Return the baseline's columns. Each of its blocks counts the same, however wide it is."""
    counts = np.array([len(columns) for columns in blocks.columns_by_block("baseline").values()], int)
    return FeatureSet(blocks.columns("baseline"), np.repeat(counts.sum() / (len(counts) * counts), counts))


def sets_by_entropy(fusion: Fusion, ranking: np.ndarray, n_kept: int) -> dict[str, FeatureSet]:
    """Return the sets that can be a headline, given a training fold's image columns from the highest entropy down."""
    return {
        "images": FeatureSet(np.sort(ranking[:n_kept])),
        "fused": fusion.feature_set(ranking),
        "selected": fusion.feature_set(ranking[:n_kept]),
        "descriptors": FeatureSet(fusion.blocks.columns("descriptors")),
        "combined": fusion.feature_set(ranking[:n_kept], with_descriptors=True),
    }


def sets_to_compare(
    fusion: Fusion, ranking: np.ndarray, n_kept: int, sweep: Sequence[int], n_random: int, seed: int
) -> dict[str, FeatureSet]:
    """Return the sets that test the selection: the lowest-entropy columns, random ones, and the sweep."""
    sets = {}
    if n_random:
        sets["control_lowest"] = fusion.feature_set(ranking[-n_kept:])
    for number in range(n_random):
        shuffled = np.random.default_rng([seed, number]).permutation(len(ranking))
        sets[f"control_random_{number + 1}"] = fusion.feature_set(shuffled[:n_kept])
    for count in sweep:
        sets[f"top_{count}"] = fusion.feature_set(ranking[:count])
    return sets
