"""The intervals of macro averages."""

import numpy as np
import pytest

from benchmarks.interval_coverage import Scenario, coverage
from ecglens.evaluation.scores.study import EvaluateParams, Evaluation
from tests.evaluation.predictions import make_predictions


def test_a_resample_that_lacks_a_class_still_averages_over_it():
    table = make_predictions(multi_label=False).assign(score_rare=0.0)
    table["predicted"] = table["label"]
    table.loc[table["patient"] == "db/p0", "label"] = "rare"  # The one patient of this class is always missed.
    (scores,) = Evaluation(table, EvaluateParams(headline="m"), "evaluate.x").per_model().to_dict("records")
    assert [scores[f"sensitivity{end}"] for end in ("_low", "", "_high")] == pytest.approx([0.75] * 3)


def test_the_intervals_hold_the_true_value_about_95_times_in_100():
    shares = coverage(Scenario((20, 10, 4, 3, 3), 1.7, 10, 24), n_test_sets=150, measures=("sensitivity", "f1"))
    assert np.all((shares.loc["ecglens"] > 0.9) & (shares.loc["ecglens"] < 0.995))
