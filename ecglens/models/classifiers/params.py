"""The `classify` section of `params.yaml`."""

from collections.abc import Sequence
from itertools import product
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ecglens.core.errors import EcglensError
from ecglens.core.import_paths import check_own_options, is_import_path
from ecglens.core.params import Fault, Name, Natural, ParamsSection, Positive, check_options, not_one_of, one_of, refuse
from ecglens.features.entropy import Amount
from ecglens.models.classifiers.estimators import build_estimator
from ecglens.models.classifiers.presets import CLASSIFIERS
from ecglens.models.classifiers.tuning import Candidates
from ecglens.models.predictions.decision import DecisionParams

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


class EstimatorParams(ParamsSection):
    """A classifier with options, and perhaps a grid of them. `class` is an import path or a built-in classifier."""

    class_name: str = Field(alias="class")
    options: dict[str, Any] = {}
    tune: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        if twice := sorted(set(self.options) & set(self.tune)):
            raise refuse(f"tune.{twice[0]}", "is also set under `options`. Remove one of the two")
        if self.class_name in CLASSIFIERS:
            fit = CLASSIFIERS[self.class_name].fit
            check_options(fit, self.options, "options")
            for point in self.grid:
                check_options(fit, point, "tune")
        elif is_import_path(self.class_name):
            check_own_options(self.options, "options")
            check_own_options(self.tune, "tune")
        else:
            example = "an import path, such as sklearn.ensemble:ExtraTreesClassifier"
            raise refuse("class", f"must be {example}, or built in. {not_one_of(self.class_name, CLASSIFIERS)}")
        return self

    @property
    def grid(self) -> list[dict[str, Any]]:
        """Every combination of the values under `tune`. Without any, there is one empty combination."""
        return [dict(zip(self.tune, values, strict=True)) for values in product(*self.tune.values())]

    @property
    def candidates(self) -> Candidates:
        """The classifier with its options and its grid."""
        return Candidates(self.class_name, self.options, self.grid)


class ClassifyParams(DecisionParams):
    """The classifiers of a study, and the sets of features that each is tried on."""

    classifiers: list[Annotated[str, one_of(CLASSIFIERS)]] = []
    estimators: dict[Name, EstimatorParams] = {}
    inner_folds: Annotated[int, Field(ge=2)] = 3
    baseline: bool = False
    sweep: list[Amount] = []
    controls: Natural = 0
    descriptors: list[Annotated[str, one_of(DESCRIPTOR_ORIGINS)]] = []
    covariates: list[str] = []
    descriptor_weight: Positive = 10.0
    network_weight: Positive = 1.0

    @model_validator(mode="after")
    def _has_a_classifier(self) -> Self:
        if not self.classifiers and not self.estimators:
            raise refuse("classifiers", "needs at least one entry, unless there are `estimators`")
        return self

    @property
    def by_name(self) -> dict[str, Candidates]:
        """Every classifier of the study. An entry of `estimators` replaces a built-in classifier of the same name."""
        built_in = {name: Candidates(name) for name in self.classifiers}
        return built_in | {name: estimator.candidates for name, estimator in self.estimators.items()}

    @property
    def import_paths(self) -> dict[str, str]:
        """The estimators that are not built in, by the key that names each."""
        paths = {f"estimators.{name}.class": estimator.class_name for name, estimator in self.estimators.items()}
        return {key: path for key, path in paths.items() if path not in CLASSIFIERS}

    def estimator_faults(self, section: str) -> list[Fault]:
        """Import each estimator, and return what is wrong with its class or with its options."""
        faults = []
        for name, estimator in self.estimators.items():
            if estimator.class_name not in CLASSIFIERS:
                try:
                    for options in estimator.candidates.options:
                        build_estimator(estimator.class_name, options)
                except EcglensError as error:
                    faults.append(Fault(f"{section}.estimators.{name}", str(error)))
        return faults


def descriptor_faults(descriptors: Sequence[str], segment_arrays: Sequence[str], study: str) -> list[Fault]:
    """Return a fault for each descriptor that is not among the arrays that `segment` writes."""
    return [
        Fault(
            f"classify.{study}.descriptors",
            f"{name!r} is not computed. Add {DESCRIPTOR_ORIGINS[name]!r} to segment.{study}.describe",
        )
        for name in descriptors
        if name in DESCRIPTOR_ORIGINS and name not in segment_arrays
    ]
