"""The last step of every model: its calibration and its thresholds, which are fitted inside the training fold."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.params import Fault, ParamsSection, not_one_of
from ecglens.core.targets import Targets
from ecglens.models.predictions.calibration import Calibration, fit_calibration
from ecglens.models.predictions.held_out import Outputs, Truth
from ecglens.models.predictions.thresholds import OperatingPoint, best_f1_threshold, operating_threshold


class DecisionParams(ParamsSection):
    """The keys that `classify` and `train` share."""

    calibrate: bool = False
    operating_point: OperatingPoint | None = None

    def faults(self, targets: Targets, positive: str | None, section: str) -> list[Fault]:
        """Return what is wrong with the class of the operating point. `positive` is the study's abnormal class."""
        if self.operating_point is None:
            return []
        key, named = f"{section}.operating_point", self.operating_point.class_name
        if named is not None and named not in targets.classes:
            return [Fault(f"{key}.class", not_one_of(named, targets.classes))]
        if named is None and positive not in targets.classes and not targets.needs_thresholds:
            return [Fault(key, f"name the class that it is for, as in `class: {targets.classes[-1]}`")]
        return []

    def plan(self, targets: Targets, positive: str | None, section: str) -> "DecisionPlan":
        """Return what is to be fitted. An operating point without a class is for the `positive` one."""
        if faults := self.faults(targets, positive, section):
            raise EcglensError(str(faults[0]))
        point = self.operating_point
        if point is not None:
            point = point.model_copy(update={"class_name": point.class_name or positive})
        return DecisionPlan(targets, self.calibrate, point)


@dataclass(frozen=True)
class Decision:
    """A fitted calibration and fitted thresholds, either of which a model may lack."""

    targets: Targets
    calibration: Calibration | None = None
    thresholds: np.ndarray | None = None  # one per class, with NaN for a class that has none

    def scores(self, outputs: Outputs) -> np.ndarray:
        """Return the scores that users see, rows × classes."""
        return outputs.scores if self.calibration is None else self.calibration.apply(self.targets, outputs.logits)

    def predicted(self, scores: np.ndarray) -> list[str]:
        """Return the predicted label for each row of `scores`, which may be the mean scores of a record."""
        return self.targets.decide(scores, self.thresholds)

    @property
    def small_classes(self) -> list[str]:
        """The classes that were too small for a calibration of their own."""
        if self.calibration is None:
            return []
        return [name for name, small in zip(self.targets.classes, self.calibration.fell_back, strict=True) if small]

    def to_card(self) -> dict[str, Any]:
        """Return the entries of a saved model's `model.json`."""
        card: dict[str, Any] = {}
        if self.calibration is not None:
            slopes, intercepts = self.calibration.slopes.tolist(), self.calibration.intercepts.tolist()
            card["calibration"] = {"slopes": slopes, "intercepts": intercepts, "small_classes": self.small_classes}
        if self.thresholds is not None:
            card["thresholds"] = [None if np.isnan(value) else float(value) for value in self.thresholds]
        return card

    @classmethod
    def from_card(cls, targets: Targets, card: Mapping[str, Any]) -> "Decision":
        """Read what `to_card` wrote."""
        calibration = None
        if saved := card.get("calibration"):
            fell_back = np.isin(targets.classes, saved["small_classes"])
            calibration = Calibration(np.array(saved["slopes"], float), np.array(saved["intercepts"], float), fell_back)
        return cls(targets, calibration, np.array(card["thresholds"], float) if "thresholds" in card else None)

    def to_arrays(self) -> Arrays:
        """Return the decision as a worker's result, whose values must be arrays."""
        arrays = {} if self.calibration is None else dict(vars(self.calibration))
        return arrays if self.thresholds is None else arrays | {"thresholds": self.thresholds}

    @classmethod
    def from_arrays(cls, targets: Targets, arrays: Arrays) -> "Decision":
        """Read what `to_arrays` wrote. Other arrays are ignored."""
        calibration = None
        if "slopes" in arrays:
            calibration = Calibration(arrays["slopes"], arrays["intercepts"], arrays["fell_back"])
        return cls(targets, calibration, arrays.get("thresholds"))


@dataclass(frozen=True)
class DecisionPlan:
    """What a study asks for. An operating point without a class applies to every class of a multi-label study."""

    targets: Targets
    calibrate: bool = False
    operating_point: OperatingPoint | None = None

    @property
    def has_thresholds(self) -> bool:
        """Whether `predicted` comes from thresholds, and not from the highest score."""
        return self.targets.needs_thresholds or self.operating_point is not None

    @property
    def needs_held_out_rows(self) -> bool:
        """Whether there is anything to fit."""
        return self.calibrate or self.has_thresholds

    def to_card(self) -> dict[str, Any]:
        """Return the entries of a saved model's `model.json`."""
        if self.operating_point is None:
            return {}
        return {"operating_point": self.operating_point.model_dump(by_alias=True, exclude_none=True)}

    def fit(self, outputs: Outputs, truth: Truth) -> Decision:
        """Fit the decision to `outputs` for held-out training rows, which the model that gave them had not seen.

        A model's outputs for the rows that it was fitted to are far too confident for this.
        """
        calibration = fit_calibration(self.targets, outputs.logits, truth) if self.calibrate else None
        decision = Decision(self.targets, calibration)
        if not self.has_thresholds:
            return decision
        scores, membership = truth.by_unit(decision.scores(outputs))
        point, thresholds = self.operating_point, np.full(len(self.targets.classes), np.nan)
        for number, name in enumerate(self.targets.classes):
            if point is not None and point.class_name in (name, None):
                thresholds[number] = operating_threshold(scores[:, number], membership[:, number], point)
            elif self.targets.needs_thresholds:
                thresholds[number] = best_f1_threshold(scores[:, number], membership[:, number])
        return Decision(self.targets, calibration, thresholds)
