"""The parameters of the `evaluate` stage."""

from collections.abc import Sequence

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.params import Name, ParamsSection, not_one_of
from ecglens.core.targets import Targets
from ecglens.evaluation.scores.units import Unit


class ClassGroup(ParamsSection):
    """Some of a study's classes, which get a macro AUROC of their own.

    The group is `classes`, or else all classes, without those of `exclude`. With `labelled_only`, the rows that have
    none of the group's classes are left out.
    """

    classes: list[str] = []
    exclude: list[str] = []
    labelled_only: bool = False

    def members(self, classes: Sequence[str]) -> np.ndarray:
        """Mark those of a study's classes that are in the group."""
        return np.array([name in (self.classes or classes) and name not in self.exclude for name in classes])


class EvaluateParams(ParamsSection):
    """The section `evaluate.<study>` of params.yaml.

    `headline` is the model that is saved and whose scores stand for the study, and `baseline` a model to compare it
    with. `excused` lists, by true label, the predictions that count as neither right nor wrong. `without` names
    records for an extra table that leaves them out.
    """

    headline: str
    baseline: str | None = None
    positive: str | None = None
    unit: Unit = "segment"
    class_groups: dict[Name, ClassGroup] = {}
    excused: dict[str, list[str]] = {}
    rhythms: dict[str, list[str]] = {}
    without: list[str] = []
    episodes: bool = False

    def check(self, targets: Targets, models: Sequence[str], section: str) -> None:
        """Raise an error if the parameters do not fit the study's classes and models. `section` is their name."""
        classes = targets.classes
        for key, model in (("headline", self.headline), ("baseline", self.baseline)):
            if model is not None and model not in models:
                raise EcglensError(f"{section}.{key}: {not_one_of(model, models)}")
        if targets.is_multi_label:
            for key in ("positive", "excused", "episodes"):
                if getattr(self, key):
                    raise EcglensError(f"{section}.{key} does not apply to a multi-label study. Remove it")
        elif self.positive not in (classes if len(classes) == 2 else [None]):
            raise EcglensError(
                f"{section}.positive must name the abnormal class in a study of two classes, and be left out in a "
                f"study of more. The classes are {', '.join(classes)}"
            )
        if self.episodes and self.positive is None:
            raise EcglensError(f"{section}.episodes needs a study of two classes")
        if self.episodes and self.unit != "segment":
            raise EcglensError(f"{section}.episodes joins segments into episodes, so it needs `unit: segment`")
        for name, group in self.class_groups.items():
            if unknown := [label for label in (*group.classes, *group.exclude) if label not in classes]:
                raise EcglensError(f"{section}.class_groups.{name}: {not_one_of(unknown[0], classes)}")
            if not group.members(classes).any():
                raise EcglensError(f"{section}.class_groups.{name} excludes all of its classes")
