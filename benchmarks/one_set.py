"""Run the pipeline's classifiers on a plain matrix of features."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ecglens.core.targets import SingleLabel
from ecglens.models.classifiers.feature_sets import Blocks, FeatureSet
from ecglens.models.classifiers.fold import StudyData, Trial
from ecglens.models.classifiers.tuning import Candidates
from ecglens.models.predictions.decision import DecisionPlan
from ecglens.segments.splits.fits import Fit


def one_set_task(
    features: np.ndarray, labels: np.ndarray, fold: Fit, classifiers: Iterable[str], columns: np.ndarray | None = None
) -> tuple[StudyData, Fit, dict[str, Trial]]:
    """Return the arguments of `classify_fold` for one feature set, `x`. `labels` are class numbers."""
    table = pd.DataFrame({"label": labels.astype(str), "patient": np.arange(len(labels))})
    plan = DecisionPlan(SingleLabel([str(number) for number in range(labels.max() + 1)]))
    feature_set = FeatureSet(np.arange(features.shape[1]) if columns is None else columns)
    trial = Trial(feature_set, {name: Candidates(name) for name in classifiers})
    return StudyData(Blocks({"x": features}), table, plan), fold, {"x": trial}
