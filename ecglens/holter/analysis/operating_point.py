"""Let the operating point of a user's model decide its labels in `analyze`, as it does in its study."""

import numpy as np
import pandas as pd

from ecglens.core.targets import SingleLabel
from ecglens.models.inference.study_model import StudyModel


def thresholds_of(model: StudyModel) -> dict[str, float]:
    """Return the threshold of the class that a model's operating point is for. Without one, the result is empty."""
    if model.decision.thresholds is None:
        return {}
    pairs = zip(model.classes, model.decision.thresholds, strict=True)
    return {name: float(threshold) for name, threshold in pairs if not np.isnan(threshold)}


def predicted_labels(scores: pd.DataFrame, thresholds: dict[str, float]) -> np.ndarray:
    """Return the label of each row. `scores` may lack some of the model's classes, such as that of artefacts."""
    own_thresholds = np.array([thresholds.get(name, np.nan) for name in scores.columns])
    return np.array(SingleLabel(list(scores.columns)).decide(scores.to_numpy(), own_thresholds), object)


def centred_on(probabilities: np.ndarray, threshold: float) -> np.ndarray:
    """Scale the odds so that `threshold` becomes 0.5, which the rules that smooth a rhythm take as their limit."""
    in_favour, against = probabilities * (1 - threshold), (1 - probabilities) * threshold
    return np.asarray(in_favour / np.maximum(in_favour + against, 1e-30))
