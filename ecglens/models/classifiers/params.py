"""The `classify` section of `params.yaml`, and the names of the models that it produces."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from ecglens.core.params import Natural, ParamsSection, Positive, one_of
from ecglens.features.entropy import Amount
from ecglens.models.classifiers.presets import CLASSIFIERS

# Maps each descriptor that a classifier can use to the entry of `segment.<study>.describe` that computes it.
# `likeness` is the similarity of a beat to the patient's median beat.
DESCRIPTOR_ORIGINS = {
    "timing": "timing",
    "likeness": "median_beat",
    "rhythm": "rhythm",
    "atrial": "atrial",
    "spectrum": "spectrum",
    "amplitude": "amplitude",
}


class ClassifyParams(ParamsSection):
    """The classifiers of a study, and the sets of features that each is tried on."""

    classifiers: Annotated[list[Annotated[str, one_of(CLASSIFIERS)]], Field(min_length=1)]
    sweep: list[Amount] = []
    controls: Natural = 0
    descriptors: list[Annotated[str, one_of(DESCRIPTOR_ORIGINS)]] = []
    descriptor_weight: Positive = 10.0

    def model_names(self, backbones: Sequence[str], views: Sequence[str]) -> list[str]:
        """Return the models that can be the headline, each named `<feature set>/<classifier>`."""
        feature_sets = [f"view_{view}" for view in views] if views else sorted(backbones)
        feature_sets += ["fused", "selected"]
        if self.descriptors:
            feature_sets += ["descriptors", "combined"]
        return [f"{features}/{name}" for features in feature_sets for name in dict.fromkeys(self.classifiers)]
