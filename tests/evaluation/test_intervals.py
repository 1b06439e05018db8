"""The intervals of macro averages."""

import pytest

from benchmarks.interval_coverage import Scenario, coverage
from ecglens.evaluation.scores.params import EvaluateParams
from ecglens.evaluation.scores.study import Evaluation
from tests.evaluation.predictions import make_predictions


def test_a_resample_that_lacks_a_class_still_averages_over_it():
    table = make_predictions(multi_label=False).assign(score_rare=0.0)
    table["predicted"] = table["label"]
    table.loc[table["patient"] == "db/p0", "label"] = "rare"  # The one patient of this class is always missed.
    (scores,) = Evaluation(table, EvaluateParams(headline="m"), "evaluate.x").per_model().to_dict("records")
    margin = 1.96 * (0.5 / 2) / 4  # of one unseen patient beside the one seen, in one of four classes
    found = [scores[f"sensitivity{end}"] for end in ("_low", "", "_high")]
    assert found == pytest.approx([0.75 - margin, 0.75, 0.75 + margin])


@pytest.mark.parametrize("scenario", [Scenario((20, 10, 4, 1, 1), 1.7, 10, 24), Scenario((30, 20, 3, 3), 3.2)])
def test_the_intervals_hold_the_true_value_where_classes_are_rare(scenario):
    shares = coverage(scenario, n_test_sets=80, measures=("sensitivity", "f1"))
    assert shares.loc["ecglens"].min() > 0.9
