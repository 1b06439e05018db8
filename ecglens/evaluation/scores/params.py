"""The parameters of the `evaluate` stage."""

from collections.abc import Iterator, Sequence

import numpy as np

from ecglens.core.params import Fault, Name, ParamsSection, not_one_of
from ecglens.core.targets import MultiLabel, Targets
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

    def faults(self, targets: Targets | None, models: Sequence[str] | None, section: str) -> Iterator[Fault]:
        """Yield what does not fit the study's classes and models. Either is None where it is not known."""
        for key, model in (("headline", self.headline), ("baseline", self.baseline)):
            if models and model is not None and model not in models:
                yield Fault(f"{section}.{key}", not_one_of(model, models))
        if self.episodes and self.unit != "segment":
            yield Fault(f"{section}.episodes", "joins segments into episodes, so it needs `unit: segment`")
        if targets is None:
            return
        yield from self._two_class_faults(targets, section)
        for name, group in self.class_groups.items():
            if unknown := [label for label in (*group.classes, *group.exclude) if label not in targets.classes]:
                yield Fault(f"{section}.class_groups.{name}", not_one_of(unknown[0], targets.classes))
            elif not group.members(targets.classes).any():
                yield Fault(f"{section}.class_groups.{name}", "excludes all of its classes")

    def _two_class_faults(self, targets: Targets, section: str) -> Iterator[Fault]:
        classes = targets.classes
        if isinstance(targets, MultiLabel):
            for key in ("positive", "excused", "episodes"):
                if getattr(self, key):
                    yield Fault(f"{section}.{key}", "does not apply to a multi-label study. Remove it")
        elif len(classes) != 2:
            for key in ("positive", "episodes"):
                if getattr(self, key):
                    yield Fault(f"{section}.{key}", f"needs two classes, but this study has {', '.join(classes)}")
        elif self.positive is None:
            yield Fault(f"{section}.positive", f"must name the abnormal one of the classes {' and '.join(classes)}")
        elif self.positive not in classes:
            yield Fault(f"{section}.positive", not_one_of(self.positive, classes))
